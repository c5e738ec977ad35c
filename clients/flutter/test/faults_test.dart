// Faults of the network, the store and the app itself that scenarios.json has no step for.
import 'package:flutter_test/flutter_test.dart';
import 'package:sessionhub/sessionhub.dart';

import 'hub.dart';
import 'player.dart';

Future<Player> signedIn() async {
  final player = Player(await startHub([]), false);
  addTearDown(() => player.client?.close());
  await player.play({'do': 'restart'});
  await player.play({'do': 'sign_in'});
  return player;
}

void main() {
  test('a refresh answered with JSON that holds no tokens signs nobody out', () async {
    final player = await signedIn();
    player.network = 'maintenance';
    player.skew = 3600;
    await player.client!.resume();
    player.network = 'up';
    await player.play({'do': 'request', 'status': 200});
  });

  test('a store that answers null for a while loses no session', () async {
    final player = await signedIn();
    final stored = player.stored;
    player.stored = null;
    await player.client!.resume();
    expect(player.client!.state.status, SessionStatus.signedIn);
    await player.play({'do': 'restart'});
    expect(player.stored, isNull);
    player.stored = stored;
    await player.client!.resume();
    expect(player.client!.state.status, SessionStatus.signedIn);
  });

  test("an error in the app's own sign-in spoils no later one", () async {
    final player = await signedIn();
    await expectLater(player.client!.signInWith((_) async => throw StateError('a bug')), throwsStateError);
    await player.play({'do': 'sign_in'});
  });

  test('a sign-out works before the client is started', () async {
    final player = await signedIn();
    player.client!.close();
    final client = SessionClient(
      url: player.url,
      store: player,
      transport: player,
      platform: 'test',
      appVersion: '2.0',
    );
    await client.logout();
    await player.play({'do': 'expect', 'stored': false, 'live_sessions': 0});
  });
}
