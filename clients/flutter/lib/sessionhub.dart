/// The client, with adapters for dio, sockets, secure storage and the app's lifecycle.
library;

export 'core.dart';
export 'src/adapters/dio_transport.dart';
export 'src/adapters/flutter_session.dart';
export 'src/adapters/interceptor.dart';
export 'src/adapters/secure_store.dart';
