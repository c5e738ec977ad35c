/// The transport for every platform but the web.
library;

export 'src/io_transport.dart';
