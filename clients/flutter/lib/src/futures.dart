/// Runs jobs one after another.
class Serial {
  Future<void> _last = Future<void>.value();

  Future<T> run<T>(Future<T> Function() job) {
    final result = _last.then<T>((_) => job());
    // Whatever a job throws, the next one runs.
    _last = result.then<void>((_) {}, onError: (Object _) {});
    return result;
  }
}

/// Waits for work whose failure is dealt with by a later attempt.
Future<void> quietly(Future<Object?> work) async {
  try {
    await work;
  } on Exception {
    return;
  }
}
