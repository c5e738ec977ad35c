import 'dart:async';
import 'dart:convert';
import 'dart:io';

import 'package:dio/dio.dart';
import 'package:flutter_test/flutter_test.dart';
import 'package:sessionhub/sessionhub.dart';
import 'package:sessionhub/src/json.dart';

import 'hub.dart';

class FaultyLink implements SocketLink {
  FaultyLink(this.real) {
    real.frames.listen(
      (frame) {
        if (!deaf) heard.add(frame);
      },
      onDone: () {
        if (!deaf) unawaited(heard.close());
      },
    );
  }

  final SocketLink real;
  final heard = StreamController<String>();
  bool deaf = false;

  @override
  Stream<String> get frames => heard.stream;
  @override
  int? get closeCode => real.closeCode;
  @override
  void send(String frame) => real.send(frame);
  @override
  void close() => real.close();
}

/// The network, the store and the clock of one client.
class Player implements Transport, SessionStore {
  Player(this.url, this.useSocket);

  final Uri url;
  final bool useSocket;
  final links = <FaultyLink>[];
  final counts = {'refreshes': 0, 'receipts': 0, 'sign_outs': 0};
  late final real = DioTransport(Dio()..interceptors.add(faults));
  SessionClient? client;
  String network = 'up';
  String? stored, user, first, lastEvent;
  bool readable = true, streamsStopped = false;
  int skew = 0;

  Json? get session => (jsonDecode(stored!) as Json)['session'] as Json?;

  void count(String what) => counts[what] = counts[what]! + 1;

  Interceptor get faults => InterceptorsWrapper(
    onRequest: (options, handler) {
      final status = options.uri.host == url.host ? int.tryParse(network) : 200;
      if (network == 'down') return handler.reject(DioException(requestOptions: options));
      if (status == null) return handler.next(options);
      handler.resolve(Response<Object?>(requestOptions: options, statusCode: status));
    },
  );

  @override
  Future<String?> read() async => readable ? stored : throw Exception('locked');

  @override
  Future<void> write(String value) async {
    stored = value;
  }

  @override
  Future<Json> post(Uri url, Map<String, String> headers, Json body) async {
    if (url.path.endsWith('/receipts')) count('receipts');
    if (network == 'maintenance') return {'status': 'maintenance'};
    final reaches = network != 'down' && int.tryParse(network) == null;
    if (!url.path.endsWith('/refresh') || !reaches) return real.post(url, headers, body);
    final answer = await real.post(url, headers, body);
    count('refreshes');
    if (network == 'lose_refresh') throw const SocketException('lost');
    await eventually(() async => network != 'hold_refresh', 'the reply is let through');
    return answer;
  }

  @override
  Future<SocketLink> connect(Uri url) async {
    if (network == 'down') throw const SocketException('offline');
    final link = FaultyLink(await real.connect(url));
    links.add(link);
    return link;
  }

  Future<void> eventually(Future<bool> Function() reached, String what) async {
    await for (final _ in Stream<void>.periodic(const Duration(milliseconds: 25)).take(1600)) {
      if (await reached()) return;
    }
    fail('gave up waiting until $what');
  }

  Future<Json> admin(String call, [String? body]) async {
    final [method, path] = call.replaceAll('{user}', user!).split(' ');
    final options = Options(
      method: method,
      headers: {'Authorization': 'Bearer $adminKey'},
      contentType: Headers.jsonContentType,
    );
    return (await Dio().request<Json>('$url/api/v1/admin$path', data: body, options: options)).data!;
  }

  Future<Response<Object?>?> request(String address) async {
    final dio = Dio(BaseOptions(validateStatus: (_) => true));
    dio.interceptors.addAll([SessionInterceptor(client!, dio), faults]);
    try {
      return await dio.get<Object?>(address);
    } on DioException {
      return null;
    }
  }

  Future<void> play(Json step) async {
    switch (step['do']) {
      case 'restart':
        client?.close();
        client = SessionClient(
          url: url,
          store: this,
          transport: this,
          platform: 'test',
          appVersion: step['app_version'] as String? ?? '2.0',
          origins: [Uri.parse('https://api.listed.test')],
          useSocket: useSocket,
          onSignedOut: (_) => count('sign_outs'),
          clock: () => DateTime.now().add(Duration(seconds: skew)),
        );
        await client!.start();
      case 'sign_in':
        await (user == null
            ? client!.signUp('a@example.com', 'correct horse')
            : client!.login('a@example.com', 'correct horse'));
        user = client!.state.user!['id'] as String;
        first ??= client!.state.sessionId;
        unawaited(client!.stopped.then((_) => streamsStopped = true));
      case 'sign_out':
        unawaited(client!.logout());
      case 'resume':
        unawaited(client!.resume());
      case 'clock':
        skew += step['seconds'] as int;
      case 'storage':
        readable = step['readable'] as bool;
      case 'network':
        network = step['mode'] as String;
        for (final link in links) {
          link.deaf = network == 'deaf_socket';
          if (network == 'down') link.close();
        }
      case 'admin':
        final body = jsonEncode(step['body'] ?? <String, Object?>{}).replaceAllMapped('{jti}', (_) {
          final claims = base64Url.decode(base64Url.normalize((session!['access_token'] as String).split('.')[1]));
          return (jsonDecode(utf8.decode(claims)) as Json)['jti'] as String;
        });
        lastEvent = (await admin(step['call'] as String, body))['event_id'] as String?;
      case 'push':
        await client!.handlePush({
          'type': 'logout',
          'session_id': first,
          'code': 'TOKEN_REVOKED',
          'cause': 'session_revoked',
          'message': 'Ended.',
        });
      case 'request':
        final address = '$url${step['path'] ?? '/api/v1/me'}';
        for (final response in await Future.wait(List.generate(step['times'] as int? ?? 1, (_) => request(address)))) {
          expect(response?.statusCode ?? 0, step['status'] ?? anything);
        }
      case 'foreign_request':
        final response = await request(step['url'] as String);
        expect(response!.requestOptions.headers.containsKey('Authorization'), step['authorized']);
      case 'expect':
        for (final MapEntry(key: name, value: wanted) in step.entries) {
          await eventually(() async => await observe(name, wanted) == wanted, '$name is $wanted');
        }
      default:
        fail('an unknown step: $step');
    }
  }

  Future<Object?> observe(String name, Object? wanted) async {
    final state = client!.state;
    return switch (name) {
      'do' => wanted,
      'state' => state.status.name.replaceAllMapped(RegExp('[A-Z]'), (capital) => '_${capital[0]!.toLowerCase()}'),
      'cause' => state.refusal?.cause,
      'code' => state.refusal?.code,
      'message' => (state.refusal?.message ?? '').contains(wanted as String) ? wanted : null,
      'connected' => state.connected,
      'role' => (state.user?['roles'] as List<Object?>?)?.join(','),
      'max_refreshes' => counts['refreshes']! <= (wanted as int) ? wanted : null,
      'stored' => session != null,
      'streams_stopped' => streamsStopped,
      'live_sessions' => ((await admin('GET /users/{user}/sessions'))['items'] as List<Object?>).length,
      'acknowledged' => jsonEncode(await admin('GET /events/$lastEvent')).contains('"acknowledged"'),
      _ => counts[name],
    };
  }
}
