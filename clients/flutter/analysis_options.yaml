# It includes no package's rules: without that package, `dart format` would ignore this whole file.
analyzer:
  exclude: [example/**]
  language:
    strict-casts: true
    strict-inference: true
    strict-raw-types: true

formatter:
  page_width: 120

linter:
  rules:
    - always_declare_return_types
    - annotate_overrides
    - avoid_dynamic_calls
    - avoid_print
    - avoid_relative_lib_imports
    - await_only_futures
    - collection_methods_unrelated_type
    - control_flow_in_finally
    - curly_braces_in_flow_control_structures
    - directives_ordering
    - empty_catches
    - exhaustive_cases
    - implementation_imports
    - library_private_types_in_public_api
    - only_throw_errors
    - prefer_final_fields
    - prefer_final_locals
    - prefer_single_quotes
    - unawaited_futures
    - unrelated_type_equality_checks
    - use_build_context_synchronously
    - use_rethrow_when_possible
    - void_checks
