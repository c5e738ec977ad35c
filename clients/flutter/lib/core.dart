/// The client without Flutter or any other package, given a transport and a store.
library;

export 'src/answer.dart';
export 'src/client.dart';
export 'src/json.dart' show Json;
export 'src/ports.dart';
export 'src/refusal.dart';
export 'src/state.dart';
