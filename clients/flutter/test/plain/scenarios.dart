import 'dart:convert';
import 'dart:io';

import 'package:sessionhub/core.dart';

import 'checks.dart';
import 'device.dart';
import 'player.dart';
import 'rig.dart';

final Json _file = jsonDecode(File('../scenarios.json').readAsStringSync()) as Json;

/// The behaviour that every client shares.
final Cases scenarios = {
  for (final scenario in (_file['scenarios'] as List<Object?>).cast<Json>())
    scenario['name'] as String: (rig) => _play(rig, scenario),
};

Future<void> _play(Rig rig, Json scenario) async {
  final flags = (_file['servers'] as Json)[scenario['server'] ?? 'plain'] as List<Object?>;
  final player = Player(await Device.start(rig, flags: flags.cast<String>(), socket: scenario['socket'] != false));
  for (final step in (scenario['steps'] as List<Object?>).cast<Json>()) {
    try {
      await player.play(step);
    } on CheckFailed catch (failure) {
      throw CheckFailed('${jsonEncode(step)}: $failure');
    }
  }
}
