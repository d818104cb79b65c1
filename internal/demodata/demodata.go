// Package demodata ships the leukemia microarrays and the coffee spectra that the demo and the tests use.
package demodata

import _ "embed" // for the files below

// Credit names the source of the arrays.
const Credit = "Chiaretti et al. (2004), Blood 103; from the Bioconductor package ALL " +
	"(Xiaochun Li, Artistic-2.0), converted to CSV and rounded to 3 decimals"

// Chiaretti is a gzipped CSV file of 95 B-cell and 33 T-cell arrays, 12,625 probes each.
//
//go:embed chiaretti.csv.gz
var Chiaretti []byte

// Licence is the text of the licence under which the arrays are passed on.
//
//go:embed chiaretti.LICENSE
var Licence string

// CoffeeCredit names the source of the spectra.
const CoffeeCredit = "From the Python package chemotools 0.5.0 (Pau Cabaneros, MIT), rounded to 4 decimals"

// Coffee is a gzipped CSV file of infrared (ATR-FTIR) spectra of 1,841 points: 20 each of coffee from
// Ethiopia, Brasil and Vietnam, in that order. The source does not give their axis.
//
//go:embed coffee.csv.gz
var Coffee []byte

// CoffeeLicence is the text of the licence under which the spectra are passed on.
//
//go:embed coffee.LICENSE
var CoffeeLicence string
