import 'dart:async';
import 'dart:convert';
import 'dart:io';

import 'package:sessionhub/core.dart';

import 'checks.dart';
import 'rig.dart';

/// A server that says [answer] to a request and no more. `left` completes when the client hangs up.
Future<({Uri url, Future<void> left})> _server(Rig rig, String answer) async {
  final server = await ServerSocket.bind(InternetAddress.loopbackIPv4, 0);
  rig.addTearDown(server.close);
  final left = Completer<void>();
  server.listen((socket) {
    rig.addTearDown(socket.destroy);
    var asked = false;
    socket.listen(
      (_) {
        if (!asked) socket.add(latin1.encode(answer));
        asked = true;
      },
      onError: (Object _) {},
      onDone: left.complete,
    );
  });
  return (url: Uri.parse('http://127.0.0.1:${server.port}/'), left: left.future);
}

String _http(int status, String headers, String body) {
  return 'HTTP/1.1 $status X\r\n$headers\r\nContent-Length: ${body.length}\r\n\r\n$body';
}

/// What every [Transport] owes the client.
final Cases transports = {
  for (final (what, answer) in [('no answer', ''), ('half an answer', 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n{')])
    'a request that gets $what gives up, and hangs up': (rig) async {
      final (:url, :left) = await _server(rig, answer);
      final error = await thrown<Exception>(() => rig.wiring.transport(const Duration(seconds: 2)).post(url, {}, {}));
      check(error is Refusal, false);
      await left;
    },

  for (final (what, status, headers, body, seconds) in [
    ('a page that is not UTF-8', 200, 'Content-Type: text/html', 'Caf\xe9', 0),
    ('JSON that is cut short', 502, 'Content-Type: application/json', '{"code"', 0),
    ('a redirect', 303, 'Location: /elsewhere', '', 0),
    ('two Retry-After headers', 503, 'Retry-After: 7\r\nRetry-After: 7', '', 7),
    ('a date in Retry-After', 503, 'Retry-After: Fri, 01 Jan 2027 00:00:00 GMT', '', 0),
  ])
    'an answer with $what is an outage': (rig) async {
      final (:url, left: _) = await _server(rig, _http(status, headers, body));
      final refusal = await thrown<Refusal>(() => rig.wiring.transport(const Duration(seconds: 30)).post(url, {}, {}));
      check(
        [refusal.code, refusal.message, refusal.retryAfter.inSeconds],
        ['UNAVAILABLE', 'The server answered $status.', seconds],
      );
    },

  'a socket passes on text alone, and tells its close code': (rig) async {
    final server = await HttpServer.bind(InternetAddress.loopbackIPv4, 0);
    rig.addTearDown(() => server.close(force: true));
    server.transform(WebSocketTransformer()).listen((socket) {
      socket.listen((frame) {
        socket
          ..add([1, 2, 3])
          ..add(frame)
          ..close(4001).ignore();
      });
    });
    final transport = rig.wiring.transport(const Duration(seconds: 30));
    final link = await transport.connect(Uri.parse('ws://127.0.0.1:${server.port}/'));
    link.send('hello');
    check(await link.frames.toList(), ['hello']);
    check(link.closeCode, 4001);
  },
};
