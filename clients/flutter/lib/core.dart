/// The client without Flutter: plain Dart, given a transport and a store.
library;

export 'src/client.dart';
export 'src/model.dart' hide Held, Saved;
export 'src/ports.dart';
