import 'dart:convert';

import 'package:sessionhub/core.dart';

import 'hub.dart';
import 'network.dart';
import 'rig.dart';

const email = 'a@example.com';
const password = 'correct horse';

/// One client with a server of its own, and a network, a store and a clock that a test can spoil.
class Device implements SessionStore {
  Device._(this._rig, this.hub, this.network, this._useSocket);

  static Future<Device> start(Rig rig, {List<String> flags = const [], bool socket = false, String prefix = ''}) async {
    final hub = await Hub.start(flags);
    rig.addTearDown(hub.close);
    final network = await Network.start(hub.url, prefix: prefix);
    rig.addTearDown(network.close);
    final device = Device._(rig, hub, network, socket);
    device.client = device.newClient();
    rig.addTearDown(() => device.client.close());
    await device.client.start();
    return device;
  }

  static Future<Device> signedIn(Rig rig, {bool socket = false, String prefix = ''}) async {
    final device = await start(rig, socket: socket, prefix: prefix);
    await device.signIn();
    return device;
  }

  final Rig _rig;
  final bool _useSocket;
  final Hub hub;
  final Network network;
  late SessionClient client;
  String? userId, stored;
  bool readable = true, full = false;
  int skewSeconds = 0, signOuts = 0;

  String get status => client.state.status.name;
  Json? get storedSession => (jsonDecode(stored!) as Json)['session'] as Json?;

  @override
  Future<String?> read() async => readable ? stored : throw Exception('locked');

  @override
  Future<void> write(String value) async => stored = full ? throw Exception('full') : value;

  SessionClient newClient({
    String appVersion = '2.0',
    Uri? url,
    String origin = 'https://api.listed.test',
    void Function(Refusal?)? onSignedOut,
  }) => SessionClient(
    url: url ?? network.url,
    store: this,
    transport: _rig.wiring.transport(const Duration(seconds: 30)),
    platform: 'test',
    appVersion: appVersion,
    origins: [Uri.parse(origin)],
    deviceName: 'Zoë’s phone',
    useSocket: _useSocket,
    onSignedOut: onSignedOut ?? (_) => signOuts++,
    clock: () => DateTime.now().add(Duration(seconds: skewSeconds)),
  );

  Future<void> restart({String appVersion = '2.0'}) {
    client.close();
    client = newClient(appVersion: appVersion);
    return client.start();
  }

  Future<void> signIn() async {
    await (userId == null
        ? client.signUp(email, password, rememberMe: false)
        : client.login(email, password, rememberMe: false));
    userId = client.state.user!['id'] as String;
  }

  /// The status of the app's own request, or 0 if it threw.
  Future<int> get([String path = '/api/v1/me']) async {
    try {
      return await _rig.wiring.get(client, Uri.parse('${network.url}$path'));
    } on Exception {
      return 0;
    }
  }

  /// Makes the server refuse the access token as expired.
  Future<void> outdate(String role) {
    return hub.admin('PUT', '/users/$userId/permissions', '{"mode": "refresh", "roles": ["$role"]}');
  }

  Future<List<Json>> liveSessions() async {
    return ((await hub.admin('GET', '/users/$userId/sessions'))['items'] as List<Object?>).cast<Json>();
  }
}
