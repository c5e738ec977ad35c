# The package's own options exclude this folder, which has other dependencies.
formatter:
  page_width: 120
