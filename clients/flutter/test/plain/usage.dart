import 'dart:async';
import 'dart:convert';

import 'package:sessionhub/core.dart';

import 'checks.dart';
import 'device.dart';
import 'rig.dart';

/// What an app asks of this client beyond scenarios.json.
final Cases usage = {
  'the server learns which device and app signed in': (rig) async {
    final [session] = await (await Device.signedIn(rig)).liveSessions();
    check([session['device_name'], session['platform'], session['app_version']], ['Zoë’s phone', 'test', '2.0']);
  },

  'a wrong password is thrown as a refusal': (rig) async {
    final it = await Device.signedIn(rig);
    check((await thrown<Refusal>(() => it.client.login(email, 'another horse'))).code, 'INVALID_CREDENTIALS');
    check(it.status, 'signedIn');
  },

  "a backend's session replaces the one held, and can be refreshed": (rig) async {
    final it = await Device.signedIn(rig);
    await it.client.signInWith((installId) {
      return it.hub.admin('POST', '/sessions', jsonEncode({'external_id': 'ada', 'install_id': installId}));
    });
    await eventually(it.liveSessions, <Json>[]);
    it.userId = it.client.state.user!['id'] as String;
    await it.outdate('editor');
    check([await it.get(), it.client.state.user!['external_id'], it.signOuts], [200, 'ada', 1]);
  },

  "an operator's message reaches the app": (rig) async {
    final it = await Device.signedIn(rig, socket: true);
    await eventually(() => it.client.state.connected, true);
    final message = it.client.messages.firstWhere((message) => message['type'] == 'notify');
    await it.hub.admin('POST', '/users/${it.userId}/notify', '{"data": "Grüße"}');
    check((await message)['data'], 'Grüße');
  },

  "a locked account sees its status after its token's end, and asks about the lock without new tokens": (rig) async {
    final it = await Device.start(rig, flags: ['--deployment-mode=saas', '--trial-period=0']);
    await it.signIn();
    final first = it.storedSession!['access_token'];
    await it.client.resume();
    check([it.network.count('refresh') > 0, it.storedSession!['access_token']], [true, first]);
    it.skewSeconds = 3600;
    await it.outdate('editor');
    check(
      [await it.get('/api/v1/me/status'), it.status, it.client.state.refusal?.cause],
      [200, 'locked', 'no_subscription'],
    );
  },

  "a locked account's request gets its token, although it joins a refresh that asked for none": (rig) async {
    final it = await Device.start(rig, flags: ['--deployment-mode=saas', '--trial-period=0']);
    await it.signIn();
    await it.client.resume();
    await it.outdate('editor');
    final before = it.network.count('refresh');
    it.network.mode = 'hold_refresh';
    final resumed = it.client.resume();
    await eventually(() => it.network.count('refresh'), before + 1);
    it.skewSeconds = 3600;
    final status = it.get('/api/v1/me/status');
    it.network.mode = 'up';
    await resumed;
    check([await status, it.network.count('status')], [200, 1]);
  },

  'a server behind a path is reached there': (rig) async {
    final it = await Device.signedIn(rig, socket: true, prefix: '/auth');
    await eventually(() => it.client.state.connected, true);
    await it.newClient(url: Uri.parse('${it.network.url}/')).logout();
    check(await it.liveSessions(), <Json>[]);
  },

  'an address that is no URL is refused at once': (rig) async {
    final it = await Device.start(rig);
    for (final address in ['auth.example.com', 'localhost:8080', 'wss://auth.example.com', 'https://']) {
      final error = await thrown<ArgumentError>(() => it.newClient(url: Uri.parse(address)));
      check('${error.invalidValue}', address);
      await thrown<ArgumentError>(() => it.newClient(origin: address));
    }
  },

  'a closed client is not connected, and can be started again': (rig) async {
    final it = await Device.signedIn(rig, socket: true);
    await eventually(() => it.client.state.connected, true);
    it.client.close();
    check([it.status, it.client.state.connected], ['signedIn', false]);
    await it.client.start();
    await it.hub.admin('POST', '/users/${it.userId}/ban', '{}');
    await eventually(() => it.client.state.refusal?.cause, 'banned');
  },

  'a sign-out works before the client is started': (rig) async {
    final it = await Device.signedIn(rig);
    it.client.close();
    await it.newClient().logout();
    check([it.storedSession, await it.liveSessions()], [null, <Json>[]]);
  },

  'a push that another isolate took is seen when the app is resumed': (rig) async {
    final it = await Device.signedIn(rig);
    const refusal = {'code': 'ACCOUNT_DISABLED', 'cause': 'banned', 'message': 'Banned.'};
    await it.newClient().handlePush({'type': 'logout', 'session_id': it.client.state.sessionId, ...refusal});
    await it.client.resume();
    check([it.status, it.client.state.refusal?.cause, it.signOuts], ['signedOut', 'banned', 1]);
  },

  'a token that lasts for months sets no timer that a browser would fire at once': (rig) async {
    const flags = [
      '--access-ttl=90d',
      '--idle-timeout=180d',
      '--absolute-timeout=180d',
      '--remember-idle-timeout=180d',
      '--remember-absolute-timeout=180d',
    ];
    final it = await Device.start(rig, flags: flags);
    final waits = <int>[];
    final noting = ZoneSpecification(
      createTimer: (_, parent, zone, wait, run) {
        waits.add(wait.inMilliseconds);
        return parent.createTimer(zone, wait, run);
      },
    );
    await runZoned(it.signIn, zoneSpecification: noting);
    check(waits.any((wait) => wait > Duration.millisecondsPerDay), true);
    check(waits.where((wait) => wait > 0x7fffffff).toList(), <int>[]);
  },
};
