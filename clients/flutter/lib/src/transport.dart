import 'dart:async';

import 'package:dio/dio.dart';
import 'package:web_socket_channel/web_socket_channel.dart';

import 'json.dart';
import 'ports.dart';
import 'refusal.dart';

/// Reaches the server with dio and web_socket_channel.
class DioTransport implements Transport {
  /// A [Dio] of its own: a refresh must not pass through the interceptor that waits for it.
  DioTransport([Dio? dio]) : _dio = dio ?? Dio();

  final Dio _dio;

  @override
  Future<Json> post(Uri url, Map<String, String> headers, Json body) async {
    final options = Options(headers: headers, contentType: Headers.jsonContentType, validateStatus: (_) => true);
    final response = await _dio
        .postUri<Object?>(url, data: body, options: options)
        .timeout(const Duration(seconds: 15));
    final status = response.statusCode ?? 0;
    final data = response.data;
    if (status == 204) return {};
    // A captive portal answers 200 too, but not with JSON.
    if (status ~/ 100 == 2 && data is Json) return data;
    final wait = Duration(seconds: int.tryParse(response.headers.value('retry-after') ?? '') ?? 0);
    throw Refusal.from(data, retryAfter: wait) ??
        Refusal({'code': 'UNAVAILABLE', 'message': 'The server answered $status.'}, retryAfter: wait);
  }

  @override
  Future<SocketLink> connect(Uri url) async {
    final channel = WebSocketChannel.connect(url);
    await channel.ready;
    return _ChannelLink(channel);
  }
}

class _ChannelLink implements SocketLink {
  _ChannelLink(this._channel);

  final WebSocketChannel _channel;

  @override
  Stream<String> get frames => _channel.stream.cast<String>();

  @override
  int? get closeCode => _channel.closeCode;

  @override
  void send(String frame) => _channel.sink.add(frame);

  @override
  void close() => _channel.sink.close(1000).ignore();
}
