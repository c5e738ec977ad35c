import 'dart:async';

import 'package:dio/dio.dart';
import 'package:flutter/foundation.dart';
import 'package:flutter/widgets.dart';
import 'package:flutter_secure_storage/flutter_secure_storage.dart';

import 'client.dart';
import 'interceptor.dart';
import 'model.dart';
import 'ports.dart';
import 'transport.dart';

/// Keeps the session in the keychain or the keystore.
class SecureStore implements SessionStore {
  const SecureStore();

  static const String _key = 'sessionhub';

  // The defaults fail whenever an iPhone is locked, and erase everything on an Android error.
  static const FlutterSecureStorage _storage = FlutterSecureStorage(
    iOptions: IOSOptions(accessibility: KeychainAccessibility.first_unlock_this_device),
    aOptions: AndroidOptions(resetOnError: false),
  );

  @override
  Future<String?> read() async {
    final value = await _storage.read(key: _key);
    // Before the first unlock, iOS answers null for an item that is there.
    if (value == null && defaultTargetPlatform == TargetPlatform.iOS && !kIsWeb) {
      if (await _storage.isCupertinoProtectedDataAvailable() == false) throw Exception('The phone is locked.');
    }
    return value;
  }

  @override
  Future<void> write(String value) => _storage.write(key: _key, value: value);
}

/// A [SessionClient] with secure storage, which checks again whenever the app is resumed.
class FlutterSession extends SessionClient {
  FlutterSession({required super.url, required super.appVersion, super.origins, super.deviceName, super.onSignedOut})
    : super(
        store: const SecureStore(),
        transport: DioTransport(),
        platform: kIsWeb ? 'web' : defaultTargetPlatform.name.toLowerCase(),
      );

  AppLifecycleListener? _lifecycle;

  /// A [Dio] that sends the token. For one of your own, add a [SessionInterceptor].
  late final Dio dio = _withSession(Dio());

  Dio _withSession(Dio plain) {
    plain.interceptors.add(SessionInterceptor(this, plain));
    return plain;
  }

  @override
  Future<void> start() {
    _lifecycle ??= AppLifecycleListener(onResume: () => unawaited(resume()));
    return super.start();
  }

  @override
  void close() {
    _lifecycle?.dispose();
    _lifecycle = null;
    super.close();
  }

  /// Binds a push token to the session. Call it after each sign-in, and when the token changes.
  /// The provider is `fcm`, `fcm_fid`, `apns` or `apns_sandbox`.
  Future<void> registerPush(String provider, String token) async {
    final Json body = {'push_provider': provider, 'push_token': token};
    await dio.putUri<Object?>(url.replace(path: '/api/v1/me/device'), data: body);
  }
}
