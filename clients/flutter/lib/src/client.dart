import 'dart:async';
import 'dart:math';

import 'futures.dart';
import 'json.dart';
import 'keeper.dart';
import 'ports.dart';
import 'refusal.dart';
import 'saved.dart';
import 'socket.dart';
import 'state.dart';
import 'timing.dart';

/// What one request was sent with, so that its answer is laid to the right session.
typedef SessionCredential = ({String sessionId, String token, Map<String, String> headers});

/// Keeps a user signed in, and signs them out when the server says so.
class SessionClient {
  /// Tokens go to [url] and to [origins], nowhere else. [onSignedOut] is called
  /// once for each session that ends: clear your caches there.
  SessionClient({
    required this.url,
    required SessionStore store,
    required this.transport,
    required this.platform,
    required this.appVersion,
    this.origins = const [],
    this.deviceName,
    this.useSocket = true,
    this.onSignedOut,
    this.clock = DateTime.now,
  }) {
    for (final listed in [url, ...origins]) {
      if (!const {'http', 'https'}.contains(listed.scheme) || listed.host.isEmpty) {
        throw ArgumentError.value(listed, null, 'Not a URL that begins with http:// or https://');
      }
    }
    _keeper = SessionKeeper(store, _post, _now, _update);
  }

  final Uri url;
  final Transport transport;
  final String platform;
  final String appVersion;
  final List<Uri> origins;
  final String? deviceName;
  final bool useSocket;
  final void Function(Refusal? refusal)? onSignedOut;
  final DateTime Function() clock;

  late final SessionKeeper _keeper;
  late final SocketKeeper _socket = SocketKeeper(
    open: () => transport.connect(route('/ws').replace(scheme: url.scheme == 'https' ? 'wss' : 'ws')),
    auth: _auth,
    received: _received,
    outdated: (token) => unawaited(quietly(_keeper.refresh(token))),
    changed: _update,
  );
  final StreamController<SessionState> _states = StreamController<SessionState>.broadcast();
  final StreamController<Json> _messages = StreamController<Json>.broadcast();
  Completer<void> _stopped = Completer<void>();
  SessionState _state = const SessionState(SessionStatus.loading);
  Timer? _timer;
  int _failures = 0;

  /// Pauses are timed on this, since the device's clock can be set back.
  final Stopwatch _uptime = Stopwatch()..start();
  int _notBefore = 0;
  bool _started = false;

  SessionState get state => _state;

  /// Each change of [state], for a router to listen to.
  Stream<SessionState> get states => _states.stream;

  /// The socket's `logout_pending`, `subscription` and `notify` messages.
  Stream<Json> get messages => _messages.stream;

  /// Completes when the present session ends or is locked. Stop your own streams then.
  Future<void> get stopped => _stopped.future;

  /// The URL of one of the server's routes under /api/v1, such as /me.
  Uri route(String path) => url.replace(path: '${url.path.replaceFirst(RegExp(r'/+$'), '')}/api/v1$path');

  /// Restores the saved session, and keeps it up until [close].
  Future<void> start() async {
    _started = true;
    await quietly(_keeper.edit());
    _update();
  }

  /// Checks again now. Call it when the network returns.
  Future<void> resume() {
    _socket.probe();
    return _tend();
  }

  /// Stops the socket and the timers, and stays signed in.
  void close() {
    _started = false;
    _timer?.cancel();
    _socket.stop();
    if (_state.connected) _states.add(_state = _derive(_keeper.saved, _keeper.held));
  }

  Future<void> signUp(String email, String password, {bool rememberMe = true}) {
    return signInAt('/auth/signup', {'email': email, 'password': password, 'remember_me': rememberMe});
  }

  Future<void> login(String email, String password, {bool rememberMe = true}) {
    return signInAt('/auth/login', {'email': email, 'password': password, 'remember_me': rememberMe});
  }

  /// Signs in at any route under /api/v1 that answers with tokens, such as /auth/oauth/exchange.
  Future<void> signInAt(String path, Json body) {
    return signInWith((installId) => _post(path, {...body, 'install_id': installId, 'device_name': deviceName}));
  }

  /// Signs in with tokens that your own backend mints for the install id.
  Future<void> signInWith(Future<Json> Function(String installId) obtain) => _keeper.signIn(obtain);

  /// Signs out here at once, and tells the server when it can. It throws only if the store has never been readable.
  Future<void> logout() async {
    final held = (_keeper.saved ?? await _keeper.edit()).session;
    if (held != null) await _keeper.end(held.id, null);
    await quietly(_keeper.sayGoodbyes());
  }

  /// Takes the data of an FCM or APNs push, also in a background isolate, without [start].
  /// One for an earlier session is only acknowledged.
  Future<void> handlePush(Json data) async {
    final refusal = Refusal.from({'code': data['code'], 'cause': data['cause'], 'message': data['message']});
    final sessionId = data['session_id'];
    if (data['type'] != 'logout' || refusal == null || sessionId is! String) return;
    try {
      await _keeper.edit();
      await _keeper.refused(sessionId, refusal);
      await _post('/push/receipts', {'receipt': data['receipt']});
    } on Exception {
      // The store is locked or the network is gone. The next request will tell.
      return;
    }
  }

  /// For adapters to HTTP clients: what to send to a URL, if anything. It counts as use.
  /// It throws if the store has never been readable, since the app would take the bare request's 401 for a sign-out.
  Future<SessionCredential?> authorize(Uri target) async {
    bool same(Uri listed) => listed.scheme == target.scheme && listed.host == target.host && listed.port == target.port;
    if (!same(url) && !origins.any(same)) return null;
    if (_keeper.saved == null) await _keeper.edit();
    _keeper.active = true;
    _update();
    final held = await _current();
    if (held == null) return null;
    return (
      sessionId: held.id,
      token: held.accessToken,
      headers: {..._headers, 'Authorization': 'Bearer ${held.accessToken}'},
    );
  }

  /// For adapters: acts on a request's refusal, and says whether to send the request again.
  /// It throws if the refresh got no verdict, so that the app doesn't take an outage for a 401.
  Future<bool> recover(SessionCredential sent, Refusal refusal, {required bool retried}) async {
    await quietly(_keeper.refused(sent.sessionId, refusal));
    if (refusal.code != 'TOKEN_EXPIRED' || retried) return false;
    await _keeper.refresh(sent.token);
    final held = _keeper.held;
    return held != null && held.id == sent.sessionId && held.accessToken != sent.token;
  }

  int _now() => clock().millisecondsSinceEpoch;

  Map<String, String> get _headers => {'X-App-Platform': platform, 'X-App-Version': appVersion};

  Future<Json> _post(String path, Json body) => transport.post(route(path), _headers, body);

  Future<Held?> _current() async {
    final held = _keeper.held;
    if (held != null && held.expiredAt(_now())) await quietly(_keeper.refresh(held.accessToken));
    return _keeper.held;
  }

  Future<Json?> _auth() async {
    final held = await _current();
    if (held == null || held.expiredAt(_now())) return null;
    return {'type': 'auth', 'token': held.accessToken, 'platform': platform, 'app_version': appVersion};
  }

  void _received(Json message) {
    final refusal = Refusal.from(message);
    final sessionId = message['session_id'] as String? ?? _keeper.held?.id;
    if (message['type'] == 'logout' && refusal != null && sessionId != null) {
      unawaited(quietly(_keeper.refused(sessionId, refusal)));
    } else if (const {'logout_pending', 'subscription', 'notify'}.contains(message['type'])) {
      _messages.add(message);
    }
  }

  Future<void> _tend() async {
    Duration pause = Duration.zero;
    try {
      if ((await _keeper.edit()).goodbyes.isNotEmpty) await _keeper.sayGoodbyes();
      final held = _keeper.held;
      if (held != null) {
        final renewal = held.renewalTime(_keeper.active) ?? held.end;
        if (held.locked != null || held.expiredAt(_now()) || _now() >= renewal) await _keeper.refresh(held.accessToken);
      }
      _failures = _keeper.held?.locked == null ? 0 : _failures + 1;
      if (_failures > 0) pause = backoff(_failures);
    } on Exception catch (error) {
      pause = backoff(_failures++) + (error is Refusal ? error.retryAfter : Duration.zero);
    }
    _notBefore = _uptime.elapsedMilliseconds + pause.inMilliseconds;
    _update();
  }

  /// Brings the state, the socket and the timer in line with what is saved.
  void _update() {
    if (!_started) return;
    final before = _state;
    final saved = _keeper.saved;
    final held = _keeper.held;
    final next = _state = _derive(saved, held);
    if ('$next' != '$before') _states.add(next);

    final replaced = before.sessionId != null && before.sessionId != held?.id;
    if (replaced || (before.status == SessionStatus.signedIn && next.status == SessionStatus.locked)) {
      _stopped.complete();
      _stopped = Completer<void>();
      _socket.stop();
    }
    if (held != null && held.locked == null && useSocket) _socket.want(held.accessToken);

    _timer?.cancel();
    final urgent = saved == null || saved.goodbyes.isNotEmpty || held?.locked != null;
    final int? due = urgent ? _now() : held?.renewalTime(_keeper.active);
    if (due != null) {
      final wait = max<int>(due - _now(), _notBefore - _uptime.elapsedMilliseconds);
      _timer = Timer(Duration(milliseconds: wait.clamp(50, maxTimerMs)), () => unawaited(_tend()));
    }
    // A fault in the app's callback must not stop a sign-out halfway.
    if (replaced) Zone.current.runGuarded(() => onSignedOut?.call(saved?.ended));
  }

  SessionState _derive(Saved? saved, Held? held) {
    if (saved == null) return const SessionState(SessionStatus.loading);
    if (held == null) return SessionState(SessionStatus.signedOut, refusal: saved.ended);
    final status = held.locked == null ? SessionStatus.signedIn : SessionStatus.locked;
    return SessionState(
      status,
      user: held.user,
      sessionId: held.id,
      refusal: held.locked,
      connected: _socket.connected,
    );
  }
}
