version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - durationcheck
    - errorlint
    - nolintlint
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    errorlint:
      errorf: false # %v is how an error is quoted without wrapping it
  exclusions:
    presets:
      - std-error-handling # fmt.Fprint, Close, Flush, os.Remove
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
