/// The client, with adapters for dio, sockets, secure storage and the app's lifecycle.
library;

export 'core.dart';
export 'src/flutter_session.dart';
export 'src/interceptor.dart';
export 'src/secure_store.dart';
export 'src/transport.dart';
