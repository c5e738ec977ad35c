import 'dart:convert';

import 'package:dio/dio.dart';

import 'client.dart';
import 'model.dart';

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
    final credential = await _client.authorize(options.uri);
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
      handler.next(await _retry(response) ?? response);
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
      handler.next(error);
    }
  }

  Future<Response<Object?>?> _retry(Response<Object?>? response) async {
    if (response == null || !const {401, 403, 426}.contains(response.statusCode)) return null;
    final options = response.requestOptions;
    final Object? sent = options.extra[_sent];
    final Object? answer = response.data;
    final refusal = Refusal.from(answer is List<int> ? utf8.decode(answer, allowMalformed: true) : answer);
    if (sent is! Credential || refusal == null) return null;
    final Object? body = options.data;
    final again = await _client.recover(sent, refusal, retried: options.extra[_retried] == true);
    // A stream can be read only once.
    if (!again || body is Stream<Object?>) return null;
    if (body is FormData) options.data = body.clone();
    options.extra[_retried] = true;
    // With dynamic, dio leaves the request's responseType as it is.
    return _dio.fetch<dynamic>(options);
  }
}
