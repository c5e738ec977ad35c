// Runs the cases with the Dart SDK alone, or those whose names contain the argument. From clients/flutter:
//   dart --packages=test/plain/package_config.json test/plain/main.dart
import 'dart:async';
import 'dart:io';

import 'cases.dart';
import 'rig.dart';

/// Most cases wait on sockets and timers.
const int _atOnce = 4;

Future<void> main(List<String> arguments) async {
  final names = cases.keys.where((name) => name.contains(arguments.join(' '))).toList();
  final waiting = names.iterator;
  final failed = <String>{};

  Future<void> work() async {
    while (waiting.moveNext()) {
      final name = waiting.current;
      await _run(cases[name]!, (error, stack) {
        failed.add(name);
        stdout.writeln('FAIL $name\n$error\n$stack');
      });
    }
  }

  await Future.wait(List.generate(_atOnce, (_) => work()));
  stdout.writeln('Dart: ${names.length - failed.length} of ${names.length} tests passed.');
  await stdout.flush();
  // Idle connections would keep the process alive.
  exit(failed.isEmpty && names.isNotEmpty ? 0 : 1);
}

/// An error that nothing awaits fails the case too.
Future<void> _run(Future<void> Function(Rig) body, void Function(Object, StackTrace) fail) async {
  final tearDowns = <FutureOr<void> Function()>[];
  final done = Completer<void>();
  runZonedGuarded(() {
    unawaited(body(Rig(ioWiring, tearDowns.add)).timeout(caseTimeout).whenComplete(done.complete));
  }, fail);
  await done.future;
  while (tearDowns.isNotEmpty) {
    await Future.sync(tearDowns.removeLast()).catchError(fail);
  }
}
