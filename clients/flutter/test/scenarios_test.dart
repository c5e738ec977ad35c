import 'dart:async';
import 'dart:convert';
import 'dart:io';

import 'package:flutter_test/flutter_test.dart';
import 'package:sessionhub/sessionhub.dart';

import 'player.dart';

/// Runs the real binary, which `make build` has left in bin/.
Future<Uri> startHub(List<String> flags) async {
  final dir = Directory.systemTemp.createTempSync('sessionhub-dart-');
  final own = ['--listen=127.0.0.1:0', '--data-dir=${dir.path}', '--admin-key=$adminKey', '--rate-limits=off'];
  final process = await Process.start('../../bin/sessionhub', ['serve', ...own, ...flags]);
  addTearDown(() async {
    process.kill();
    await process.exitCode;
    dir.deleteSync(recursive: true);
  });
  final greeting = Completer<Uri>();
  unawaited(process.stderr.drain<void>());
  process.stdout.transform(utf8.decoder).transform(const LineSplitter()).listen((line) {
    final match = RegExp(r'listening on (\S+)').firstMatch(line);
    if (match != null) greeting.complete(Uri.parse(match[1]!));
  });
  return greeting.future;
}

void main() {
  final file = jsonDecode(File('../scenarios.json').readAsStringSync()) as Json;
  for (final scenario in (file['scenarios'] as List<Object?>).cast<Json>()) {
    test(scenario['name'] as String, () async {
      final flags = (file['servers'] as Json)[scenario['server'] ?? 'plain'] as List<Object?>;
      final player = Player(await startHub(flags.cast<String>()), scenario['socket'] != false);
      addTearDown(() => player.client?.close());
      await player.play({'do': 'restart'});
      for (final step in (scenario['steps'] as List<Object?>).cast<Json>()) {
        await player.play(step);
      }
    }, timeout: const Timeout(Duration(minutes: 2)));
  }
}
