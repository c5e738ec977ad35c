import 'dart:convert';
import 'dart:math';

import 'json.dart';
import 'refusal.dart';

/// A session's tokens. Times are milliseconds on the device's own clock, which need not be right.
class Held {
  Held(this.json);

  /// Takes the answer to a sign-in or a refresh. A proxy can answer 200 too, and that must not replace the session.
  factory Held.received(Json tokens, int now, {bool background = false}) {
    final named = const ['session_id', 'access_token', 'refresh_token'].every((name) => tokens[name] is String);
    if (!named || tokens['expires_in'] is! int || tokens['user'] is! Json) {
      throw const FormatException('The answer holds no tokens.');
    }
    return Held({...tokens, 'received_at': now, 'background': background});
  }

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
  Saved.parse(String? text, this.installId) {
    final json = parseObject(text ?? '');
    if (json == null) return;
    final held = json['session'];
    installId = json['install_id'] as String? ?? installId;
    session = held is Json ? Held(held) : null;
    attemptId = json['attempt_id'] as String?;
    ended = Refusal.from(json['ended']);
    goodbyes.addAll((json['goodbyes'] as List<Object?>? ?? const <Object?>[]).whereType<String>());
  }

  String installId;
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
