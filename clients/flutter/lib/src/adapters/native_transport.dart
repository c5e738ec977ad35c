import '../io_transport.dart';
import '../ports.dart';

Transport defaultTransport() => IoTransport();
