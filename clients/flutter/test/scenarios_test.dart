import 'dart:convert';
import 'dart:io';

import 'package:flutter_test/flutter_test.dart';
import 'package:sessionhub/src/json.dart';

import 'hub.dart';
import 'player.dart';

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
