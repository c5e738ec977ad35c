name: sessionhub_example
publish_to: none

environment:
  sdk: ^3.8.0

dependencies:
  firebase_core: ^4.0.0
  firebase_messaging: ^16.0.0
  flutter:
    sdk: flutter
  sessionhub:
    path: ..

flutter:
  uses-material-design: true
