/// The client without Flutter: plain Dart, given a transport and a store.
library;

export 'src/client.dart';
export 'src/ports.dart';
export 'src/refusal.dart';
export 'src/state.dart';
