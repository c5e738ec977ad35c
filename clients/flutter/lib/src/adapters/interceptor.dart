import 'dart:convert';
import 'dart:typed_data';

import 'package:dio/dio.dart';

import '../client.dart';
import '../refusal.dart';

/// Gives a [Dio] the token, the refresh and one retry.
///
/// It is no QueuedInterceptor, which would deadlock on a retry that fails;
/// the client itself sees to it that waiting requests share one refresh.
class SessionInterceptor extends Interceptor {
  SessionInterceptor(this._client, this._dio);

  static const String _sent = 'sessionhub.sent';
  static const String _retried = 'sessionhub.retried';

  final SessionClient _client;
  final Dio _dio;

  @override
  Future<void> onRequest(RequestOptions options, RequestInterceptorHandler handler) async {
    // A request that is sent again may be going elsewhere, or have outlived its session.
    if (options.extra.remove(_sent) case final SessionCredential old) old.headers.keys.forEach(options.headers.remove);
    final SessionCredential? credential;
    try {
      credential = await _client.authorize(options.uri);
    } on Exception catch (error) {
      return handler.reject(DioException(requestOptions: options, error: error), true);
    }
    if (credential != null) {
      options.headers.addAll(credential.headers);
      options.extra[_sent] = credential;
    }
    handler.next(options);
  }

  /// With validateStatus, a refusal can arrive as a success.
  @override
  Future<void> onResponse(Response<Object?> response, ResponseInterceptorHandler handler) async {
    try {
      final again = await _retry(response);
      if (again == null) return handler.next(response);
      // The retry has been through the other interceptors already.
      handler.resolve(again);
    } on DioException catch (error) {
      handler.reject(error);
    }
  }

  @override
  Future<void> onError(DioException err, ErrorInterceptorHandler handler) async {
    try {
      final again = await _retry(err.response);
      if (again == null) return handler.next(err);
      handler.resolve(again);
    } on DioException catch (error) {
      handler.reject(error);
    }
  }

  Future<Response<Object?>?> _retry(Response<Object?>? response) async {
    if (response == null || !const {401, 403, 426}.contains(response.statusCode)) return null;
    final options = response.requestOptions;
    final Object? sent = options.extra[_sent];
    if (sent is! SessionCredential) return null;
    try {
      final refusal = await _refusalIn(response.data);
      if (refusal == null) return null;
      if (!await _client.recover(sent, refusal, retried: options.extra[_retried] == true)) return null;
    } on Exception catch (error) {
      throw DioException(requestOptions: options, type: DioExceptionType.connectionError, error: error);
    }
    final Object? body = options.data;
    // A stream can be sent only once.
    if (body is Stream<Object?>) return null;
    if (body is FormData) options.data = body.clone();
    options.extra[_retried] = true;
    // With dynamic, dio leaves the request's responseType as it is.
    return _dio.fetch<dynamic>(options);
  }

  Future<Refusal?> _refusalIn(Object? answer) async {
    if (answer is ResponseBody) {
      final chunks = await answer.stream.toList();
      answer.stream = Stream<Uint8List>.fromIterable(chunks);
      return _refusalIn(<int>[for (final chunk in chunks) ...chunk]);
    }
    return Refusal.from(answer is List<int> ? utf8.decode(answer, allowMalformed: true) : answer);
  }
}
