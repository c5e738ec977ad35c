import '../ports.dart';
import 'dio_transport.dart';

Transport defaultTransport() => DioTransport();
