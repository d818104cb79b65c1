package cell

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// Letters returns a name in lower case, without its spaces and punctuation.
func Letters(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, text)
}

// vocabulary returns a test for the given words, which ignores case, spaces and punctuation.
func vocabulary(words string) func(string) bool {
	const longest = 28
	known := strings.Fields(words)
	return func(text string) bool {
		return len(text) <= longest && text != "" && !IsNumber(text) && slices.Contains(known, Letters(text))
	}
}

// These know the names that tables give to their rows and columns.
var (
	IsLabelName = vocabulary("population class classes classlabel label labels group category target phenotype diagnosis condition")
	IsIDName    = vocabulary("id ids idx index no nr num number row rowname rownames rownumber unnamed0 sample samples sampleid samplename " +
		"sampleno samplenr samplenum samplenumber observation obs subject subjectid patient patientid specimen name file filename")
	// IsVariableName knows the corner cells of tables that have a variable in each row.
	IsVariableName = vocabulary("gene genes geneid genesymbol probe probeid probeset probesetid idref variable variables feature features " +
		"featureid wavelength wavelengths wavelengthnm wavenumber wavenumbers wavenumbercm wavenumbercm1 wavenumber1cm ramanshift ramanshiftcm1 " +
		"mz ppm nm cm1 metabolite channel xaxis wave proteinids")
	// IsValueName knows the column of a long table that holds the readings.
	IsValueName = vocabulary("value values reading intensity absorbance transmittance reflectance abundance expression count counts signal area")
	// IsAboutSample knows numbers that describe a sample, and that nobody means to be part of its vector.
	IsAboutSample = vocabulary("age sex gender batch lot run order runorder injection injectionorder replicate rep scan plate well " +
		"date time timestamp day year total sum mean average groupcode code")
	// IsCoordinate knows where on a stage a spectrum was taken.
	IsCoordinate = vocabulary("x y z mapx mapy xpos ypos zpos posx posy stagex stagey xum yum xµm yµm xmm ymm")
	// IsAboutVariable knows numbers that describe a variable, and are no sample's readings of it.
	IsAboutVariable = vocabulary("length genelength effectivelength transcriptlength width chr chromosome start end stop position strand gc gccontent " +
		"entrez entrezid entrezgeneid geneid genenumber mz rowmz mzmed mzmin mzmax averagemz mass exactmass molweight molweightkda " +
		"rt rtmin rtmax rtmed averagertmin retentiontime retentiontimemin rowretentiontime retentionindex charge npeaks rowid alignmentid " +
		"score qvalue pvalue padj fdr logfc log2foldchange basemean peptides uniquepeptides peptidecountsall sequencecoverage " +
		"pixel pixels index wavelength wavelengthnm wavenumber wavenumbercm1 ramanshift ramanshiftcm1")
	// IsSummary knows what a spreadsheet has worked out from the samples.
	IsSummary = vocabulary("mean average avg median sd std stdev stddev min max total sum")
)

// IsKnown reports whether a cell is a name that a header is likely to have.
func IsKnown(text string) bool { return IsLabelName(text) || IsIDName(text) || IsVariableName(text) }

var (
	unit = regexp.MustCompile(`(?i)^(\[.*\]|\(.*\)|%.?|a\.? ?u\.?|arb\.?( ?u(nits?)?\.?)?|(ccd )?(counts?|cts)(/s)?|cps|abs|od|ppm|ppb|nm|[µu]m|` +
		`(rel\. )?(1/cm|cm-1|cm\^-1)|[mµu]v|[mµun]?g/([mdµu]?l|k?g)|[mµun]?mol/l|°c|[kM]?hz)$`)
	blank = regexp.MustCompile(`(?i)(^|[^a-z])(dark|reference|background|white ref)([^a-z]|$)`)
	call  = regexp.MustCompile(`(?i)detection|p[ ._-]?val`)
)

// IsUnit reports whether a cell is a unit of measurement.
func IsUnit(text string) bool { return unit.MatchString(text) }

// IsBlankName reports whether a name is that of a spectrometer's dark or reference reading.
func IsBlankName(text string) bool { return blank.MatchString(text) }

// IsCallName reports whether a name is that of a column that says how sure its neighbour's readings are.
func IsCallName(text string) bool { return call.MatchString(text) }
