// Package demodata ships the leukemia microarrays that the demo and the tests use.
package demodata

import _ "embed" // for the files below

// Credit names the source of the data.
const Credit = "Chiaretti et al. (2004), Blood 103; from the Bioconductor package ALL " +
	"(Xiaochun Li, Artistic-2.0), converted to CSV and rounded to 3 decimals"

// Chiaretti is a gzipped CSV file of 95 B-cell and 33 T-cell arrays, 12,625 probes each.
//
//go:embed chiaretti.csv.gz
var Chiaretti []byte

// Licence is the text of the licence under which the data is passed on.
//
//go:embed chiaretti.LICENSE
var Licence string
