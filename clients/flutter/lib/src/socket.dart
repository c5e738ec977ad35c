import 'dart:async';
import 'dart:convert';

import 'json.dart';
import 'ports.dart';
import 'timing.dart';

/// Holds one socket open while it is wanted.
class SocketKeeper {
  SocketKeeper({
    required this.open,
    required this.auth,
    required this.received,
    required this.outdated,
    required this.changed,
  });

  final Future<SocketLink> Function() open;

  /// The auth message, with a token that has not expired; or null, for now.
  final Future<Json?> Function() auth;
  final void Function(Json message) received;

  /// The server wants another token than this one.
  final void Function(String token) outdated;
  final void Function() changed;

  bool connected = false;
  bool _wanted = false;

  /// Grows with each connection, so that a late callback of an old one is ignored.
  int _epoch = 0;
  int _failures = 0;
  String _token = '';
  Duration _silence = const Duration(seconds: 10);
  SocketLink? _link;
  Timer? _timer;

  /// Connects, or shows the open socket a token that it has not seen.
  void want(String token) {
    if (!_wanted) {
      _wanted = true;
      unawaited(_connect());
    } else if (connected && token != _token) {
      _token = token;
      _send({'type': 'auth', 'token': token});
    }
  }

  void stop() {
    _wanted = false;
    _failures = 0;
    _drop();
  }

  /// After a sleep or a change of network: test the link, or skip the backoff.
  void probe() {
    if (connected) {
      _send({'type': 'ping'});
      _after(const Duration(seconds: 4), _reconnect);
    } else if (_wanted) {
      unawaited(_connect());
    }
  }

  void _drop() {
    _epoch++;
    _timer?.cancel();
    _link?.close();
    _link = null;
    if (!connected) return;
    connected = false;
    changed();
  }

  void _after(Duration wait, void Function() run) {
    _timer?.cancel();
    _timer = Timer(wait, run);
  }

  void _reconnect() {
    _drop();
    if (_wanted) _after(backoff(_failures++), () => unawaited(_connect()));
  }

  void _send(Json message) => _link?.send(jsonEncode(message));

  Future<void> _connect() async {
    _drop();
    final epoch = _epoch;
    final message = await auth();
    if (epoch != _epoch) return;
    if (message == null) return _reconnect();
    _after(const Duration(seconds: 10), _reconnect);
    try {
      _listen(await open(), epoch, message);
    } on Exception {
      if (epoch == _epoch) _reconnect();
    }
  }

  void _listen(SocketLink link, int epoch, Json message) {
    link.frames.listen(
      (frame) {
        final heard = parseObject(frame);
        if (epoch == _epoch && heard != null) _receive(heard);
      },
      // The stream is done right after an error.
      onError: (Object _) {},
      onDone: () {
        if (epoch != _epoch) return;
        final code = link.closeCode ?? 1006;
        _link = null;
        _reconnect();
        // After 4400 to 4499, the refresh's refusal stops the socket for good.
        if (code == 4001 || (code >= 4400 && code < 4500)) outdated(_token);
      },
    );
    if (epoch != _epoch) return link.close();
    _link = link;
    _token = message['token'] as String;
    _send(message);
  }

  void _receive(Json message) {
    final type = message['type'];
    if (type == 'ready') _silence = Duration(seconds: (message['heartbeat_seconds'] as num? ?? 25).ceil() * 2 + 1);
    _after(_silence, _reconnect);
    if (type == 'ping') _send({'type': 'pong'});
    if (type == 'logout' && message['event_id'] != null) _send({'type': 'ack', 'event_id': message['event_id']});
    if (type == 'refresh') outdated(_token);
    if (type == 'ready') {
      _failures = 0;
      connected = true;
      changed();
    }
    received(message);
  }
}
