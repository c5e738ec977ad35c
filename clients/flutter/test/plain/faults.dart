import 'dart:async';
import 'dart:convert';

import 'package:sessionhub/core.dart';

import 'checks.dart';
import 'device.dart';
import 'network.dart';
import 'rig.dart';

Canned _canned(int status, String body, [Map<String, String> headers = const {}]) {
  return (status: status, headers: headers, body: utf8.encode(body));
}

final _gateway401 = _canned(401, '{"code": "AUTH_REQUIRED", "message": "Who?"}');

/// Faults of the network, the store and the app itself that scenarios.json has no step for.
final Cases faults = {
  for (final (what, answer) in [
    ('JSON that holds no tokens', _canned(200, '{"status": "maintenance"}')),
    ('a page', _canned(200, '<h1>Join the wifi</h1>')),
    ("a gateway's demand to sign in", _gateway401),
  ])
    'a refresh answered with $what signs nobody out': (rig) async {
      final it = await Device.signedIn(rig);
      it.network.canned['refresh'] = answer;
      it.skewSeconds = 3600;
      await it.client.resume();
      check([it.network.count('refresh'), it.status], [1, 'signedIn']);
      it.network.canned.clear();
      await it.outdate('editor');
      check(await it.get(), 200);
    },

  for (final (what, answer) in [('an outage', _canned(503, '')), ("a gateway's 401", _gateway401)])
    '$what at the refresh does not reach the app as a 401': (rig) async {
      final it = await Device.signedIn(rig);
      it.network.canned['refresh'] = answer;
      await it.outdate('editor');
      check([await it.get(), it.status], [0, 'signedIn']);
    },

  "requests don't cut a rate limit's Retry-After short": (rig) async {
    final it = await Device.signedIn(rig);
    it.network.canned['refresh'] = _canned(429, '{"code": "RATE_LIMITED", "message": ""}', {'retry-after': '30'});
    it.skewSeconds = 3600;
    check([await it.get(), await it.get(), it.network.count('refresh')], [200, 200, 1]);
  },

  "a gateway's own error doesn't use up a sign-out": (rig) async {
    final it = await Device.signedIn(rig);
    it.network.canned['logout'] = _canned(502, '{"code": "BAD_GATEWAY", "message": "No upstream."}');
    await it.client.logout();
    check([it.status, (await it.liveSessions()).length], ['signedOut', 1]);
    it.network.canned.clear();
    await it.client.resume();
    check(await it.liveSessions(), <Json>[]);
  },

  'a store that answers null for a while loses no session': (rig) async {
    final it = await Device.signedIn(rig);
    final stored = it.stored;
    it.stored = null;
    await it.client.resume();
    check(it.status, 'signedIn');
    await it.restart();
    check(it.stored, null);
    it.stored = stored;
    await it.client.resume();
    check(it.status, 'signedIn');
  },

  'a store that holds something else is signed out, and can be signed in to': (rig) async {
    final it = await Device.start(rig);
    for (final stored in ['{"sess', '{"session": {}}', '{"install_id": 1, "attempt_id": [], "goodbyes": "x"}']) {
      it.stored = stored;
      await it.restart();
      check(it.status, 'signedOut');
      await it.signIn();
      check(await it.get(), 200);
    }
  },

  'with a full store, a sign-out still holds and reaches the server': (rig) async {
    final it = await Device.signedIn(rig)
      ..full = true;
    await it.client.logout();
    await it.client.resume();
    check([it.status, await it.liveSessions()], ['signedOut', <Json>[]]);
  },

  "a request or a sign-out that can't read the store says so": (rig) async {
    final it = await Device.signedIn(rig)
      ..readable = false;
    await it.restart();
    check(await it.get(), 0);
    check('${await thrown<Exception>(it.client.logout)}', 'Exception: locked');
  },

  "a fault in the app's own sign-in keeps the session, and spoils no later one": (rig) async {
    final it = await Device.signedIn(rig);
    await thrown<StateError>(() => it.client.signInWith((_) async => throw StateError('a bug')));
    await thrown<FormatException>(() => it.client.signInWith((_) async => {'error': 'no'}));
    check(await it.get(), 200);
    final first = it.client.state.sessionId;
    await it.signIn();
    check(it.client.state.sessionId == first, false);
  },

  'a callback that throws is reported, and stops no sign-out': (rig) async {
    final it = await Device.signedIn(rig);
    it.client.close();
    it.client = it.newClient(onSignedOut: (_) => throw StateError('a bug'));
    final reported = <String>[];
    await runZonedGuarded(() async {
      await it.client.start();
      await it.client.logout();
    }, (error, _) => reported.add('$error'));
    check(reported, ['Bad state: a bug']);
    check([it.status, await it.liveSessions()], ['signedOut', <Json>[]]);
  },

  "a socket that can't be opened is tried again": (rig) async {
    final it = await Device.start(rig, socket: true);
    it.network.canned['ws'] = _canned(502, '');
    await it.signIn();
    await eventually(() => it.network.count('ws') > 0, true);
    it.network.canned.clear();
    await eventually(() => it.client.state.connected, true);
  },
};
