import 'dart:convert';

typedef Json = Map<String, Object?>;

/// Returns the object that a text holds, or null if it holds anything else.
Json? parseObject(String text) {
  try {
    final Object? value = jsonDecode(text);
    return value is Json ? value : null;
  } on FormatException {
    return null;
  }
}
