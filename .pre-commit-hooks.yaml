# Both run on every commit: an output also depends on the modules that its source imports.
- id: cdd-transform
  name: regenerate difference modules
  entry: cdd-transform generate
  language: python
  additional_dependencies: ["tomli; python_version < '3.11'"]
  pass_filenames: false
  always_run: true

- id: cdd-transform-check
  name: check that difference modules are fresh
  entry: cdd-transform generate --check
  language: python
  additional_dependencies: ["tomli; python_version < '3.11'"]
  pass_filenames: false
  always_run: true
