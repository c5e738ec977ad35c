import 'dart:math';

const int maxBackoffMs = 30000;

/// A browser fires a longer timer at once.
const int maxTimerMs = 0x7fffffff;

const Duration answerTimeout = Duration(seconds: 15);

/// Jittered, so that a crowd of clients doesn't return at once.
Duration backoff(int failures) {
  final int ceiling = min<int>(maxBackoffMs, 1000 << min<int>(failures, 8));
  return Duration(milliseconds: ceiling ~/ 4 + Random().nextInt(ceiling * 3 ~/ 4));
}
