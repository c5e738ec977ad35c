import 'model.dart';
import 'ports.dart';

/// Runs jobs one after another.
class _Serial {
  Future<void> _last = Future<void>.value();

  Future<T> run<T>(Future<T> Function() job) {
    final result = _last.then<T>((_) => job());
    _last = quietly(result);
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

/// Every change to the saved session: signing in, refreshing, and ending it.
class Keeper {
  Keeper(this._store, this._post, this._now, this._changed);

  final SessionStore _store;
  final Future<Json> Function(String path, Json body) _post;
  final int Function() _now;
  final void Function() _changed;
  final _Serial _edits = _Serial();
  final _Serial _turns = _Serial();

  /// Null until the store has been read.
  Saved? saved;

  /// The app has made a request since the last refresh.
  bool active = false;
  Future<void>? _refreshing;

  /// A session that has ended here stays ended, even if the store can't be written.
  String? _over;
  Refusal? _why;

  Held? get held => saved?.session;

  /// Reads the store each time, since a push's isolate may have written it.
  Future<Saved> edit([void Function(Saved saved)? change]) => _edits.run(() async {
    final before = await _store.read();
    final next = Saved.parse(before);
    _bury(next);
    change?.call(next);
    final after = next.encode();
    if (after != before) await _store.write(after);
    _bury(next);
    saved = next;
    _changed();
    return next;
  });

  void _bury(Saved saved) {
    final session = saved.session;
    if (session == null || session.id != _over) return;
    // The server has ended the session itself, unless it denied just one token.
    if (_why == null || _why?.cause == 'token_revoked') saved.goodbyes.add(session.refreshToken);
    saved.session = null;
    saved.attemptId = null;
    saved.ended = _why;
  }

  Future<void> end(String id, Refusal? why) async {
    final current = saved;
    if (current == null || current.session?.id != id) return;
    _over = id;
    _why = why;
    _bury(current);
    _changed();
    await quietly(edit());
  }

  /// Acts on a refusal that was meant for a session, unless that is no longer the one held.
  Future<void> refused(String id, Refusal refusal) async {
    if (refusal.endsSession) await end(id, refusal);
    if (!refusal.locksSession) return;
    await edit((saved) {
      if (saved.session?.id == id) saved.session?.json['locked'] = refusal.json;
    });
  }

  Future<void> signIn(Future<Json> Function(String installId) obtain) => _turns.run(() async {
    final tokens = await obtain((await edit()).installId);
    await edit((saved) {
      final old = saved.session;
      if (old != null && old.id != tokens['session_id']) saved.goodbyes.add(old.refreshToken);
      saved.session = Held({...tokens, 'received_at': _now()});
      saved.attemptId = null;
      saved.ended = null;
    });
  });

  /// Replaces a token, once however many callers ask. It throws only if there was no verdict.
  Future<void> refresh(String stale) {
    return _refreshing ??= _turns.run(() => _refresh(stale)).whenComplete(() {
      _refreshing = null;
    });
  }

  Future<void> _refresh(String stale) async {
    final before = await edit((saved) {
      if (saved.session?.accessToken == stale) saved.attemptId ??= Saved.randomId();
    });
    final old = before.session;
    if (old == null || old.accessToken != stale) return;
    final background = !active;
    active = false;
    try {
      final tokens = await _post('/auth/refresh', {
        'refresh_token': old.refreshToken,
        'install_id': before.installId,
        'attempt_id': before.attemptId,
        'background': background,
      });
      final fresh = Held({...tokens, 'received_at': _now(), 'background': background});
      fresh.json['capped'] = fresh.lifetime < old.lifetime && (fresh.end - old.end).abs() < 1500;
      await edit((saved) {
        if (saved.session?.id != old.id) return;
        saved.session = fresh;
        saved.attemptId = null;
      });
    } on Exception catch (error) {
      active = active || !background;
      if (error is! Refusal || !(error.endsSession || error.locksSession)) rethrow;
      await refused(old.id, error);
    }
  }

  Future<void> sayGoodbyes() => _turns.run(() async {
    for (final token in List<String>.of((await edit()).goodbyes)) {
      try {
        await _post('/auth/logout', {'refresh_token': token});
      } on Refusal catch (refusal) {
        if (!refusal.endsSession) rethrow;
      }
      await edit((saved) => saved.goodbyes.remove(token));
    }
  });
}
