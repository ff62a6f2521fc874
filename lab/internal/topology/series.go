package topology

// Series forwards to generate.Series, which this package cannot import. Package generate sets it.
var Series func(arg string, sizes []int) ([]string, error)
