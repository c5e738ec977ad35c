import 'package:dio/dio.dart';
import 'package:flutter_test/flutter_test.dart';
import 'package:sessionhub/sessionhub.dart';

import 'plain/cases.dart';
import 'plain/rig.dart';

Future<int> getWithDio(SessionClient client, Uri url) async {
  final dio = Dio();
  dio.interceptors.add(SessionInterceptor(client, dio));
  try {
    return (await dio.getUri<Object?>(url)).statusCode!;
  } on DioException catch (error) {
    if (error.response == null) rethrow;
    return error.response!.statusCode!;
  } finally {
    dio.close();
  }
}

void main() {
  final wirings = <String, Wiring>{
    'as on a phone': (transport: ioWiring.transport, get: getWithDio),
    'with DioTransport': (transport: (timeout) => DioTransport(timeout: timeout), get: getWithDio),
  };
  wirings.forEach((wiringName, wiring) {
    group('$wiringName,', () {
      cases.forEach((name, body) {
        test(name, () => body(Rig(wiring, addTearDown)), timeout: const Timeout(caseTimeout));
      });
    });
  });
}
