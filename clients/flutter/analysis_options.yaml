include: package:flutter_lints/flutter.yaml

analyzer:
  exclude: [example/**]
  language:
    strict-casts: true
    strict-raw-types: true

formatter:
  page_width: 120
