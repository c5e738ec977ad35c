import 'faults.dart';
import 'rig.dart';
import 'scenarios.dart';
import 'transports.dart';
import 'usage.dart';

final Cases cases = {...scenarios, ...faults, ...usage, ...transports};

const Duration caseTimeout = Duration(minutes: 2);
