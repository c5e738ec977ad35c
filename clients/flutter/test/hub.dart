import 'dart:async';
import 'dart:convert';
import 'dart:io';

import 'package:flutter_test/flutter_test.dart';

const adminKey = 'an-admin-key-for-tests-only-0123456789';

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
