import 'dart:convert';
import 'dart:math';

typedef Json = Map<String, Object?>;

/// Why access ended, or a request was refused.
class Refusal implements Exception {
  const Refusal(this.json, {this.retryAfter = Duration.zero});

  /// Reads a refusal from JSON or its text, or returns null.
  static Refusal? from(Object? body, {Duration retryAfter = Duration.zero}) {
    try {
      final Object? json = body is String ? jsonDecode(body) : body;
      if (json is! Json || json['code'] is! String || json['message'] is! String) return null;
      return Refusal(json, retryAfter: retryAfter);
    } on FormatException {
      return null;
    }
  }

  final Json json;
  final Duration retryAfter;

  String get code => json['code'] as String;

  /// Fit to show a person.
  String get message => json['message'] as String;
  String? get cause => json['cause'] as String?;
  String? get renewalUrl => json['renewal_url'] as String?;
  bool get endsSession => code == 'TOKEN_REVOKED' || code == 'ACCOUNT_DISABLED';
  bool get locksSession => code == 'SUBSCRIPTION_EXPIRED' || code == 'APP_UPDATE_REQUIRED';

  @override
  String toString() => message;
}

enum SessionStatus {
  /// The store has not been read yet, or can't be.
  loading,
  signedOut,
  signedIn,

  /// The subscription has expired or the app is too old. The tokens are kept.
  locked,
}

class SessionState {
  const SessionState(this.status, {this.user, this.sessionId, this.refusal, this.connected = false});

  final SessionStatus status;
  final Json? user;
  final String? sessionId;

  /// Why it is signed out or locked; null after the user's own sign-out.
  final Refusal? refusal;
  final bool connected;

  @override
  String toString() => jsonEncode([status.name, user, sessionId, refusal?.json, connected]);
}

/// A session's tokens. Times are milliseconds on the device's own clock, which need not be right.
class Held {
  Held(this.json);

  final Json json;

  String get id => json['session_id'] as String;
  String get accessToken => json['access_token'] as String;
  String get refreshToken => json['refresh_token'] as String;
  Json get user => json['user'] as Json;
  Refusal? get locked => Refusal.from(json['locked']);
  int get receivedAt => json['received_at'] as int;
  int get lifetime => (json['expires_in'] as int) * 1000;
  int get end => receivedAt + lifetime;

  bool expiredAt(int now) => now >= end || now < receivedAt - 1000;

  /// A token that ends with its session can't be bettered, unless it came
  /// from a background refresh and the app has been used since.
  int? renewalTime(bool active) {
    final worthwhile = json['capped'] != true || (json['background'] == true && active);
    return worthwhile ? receivedAt + lifetime * 4 ~/ 5 : null;
  }
}

class Saved {
  Saved.parse(String? text) {
    final Object? json;
    try {
      json = jsonDecode(text ?? '');
    } on FormatException {
      return;
    }
    if (json is! Json) return;
    final held = json['session'];
    installId = json['install_id'] as String? ?? installId;
    session = held is Json ? Held(held) : null;
    attemptId = json['attempt_id'] as String?;
    ended = Refusal.from(json['ended']);
    goodbyes.addAll((json['goodbyes'] as List<Object?>? ?? const <Object?>[]).whereType<String>());
  }

  String installId = randomId();
  Held? session;

  /// Saved before a refresh is sent, and kept until one is answered.
  String? attemptId;

  /// Why the last session ended, which another isolate may have heard.
  Refusal? ended;

  /// Refresh tokens of sessions whose end the server has yet to hear of.
  final List<String> goodbyes = [];

  String encode() => jsonEncode({
    'install_id': installId,
    'session': session?.json,
    'attempt_id': attemptId,
    'ended': ended?.json,
    'goodbyes': goodbyes,
  });

  static String randomId() {
    final random = Random.secure();
    return base64Url.encode(List<int>.generate(18, (_) => random.nextInt(256)));
  }
}
