package main

import (
	"crypto/sha256"
	"fmt"
	"html"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// twoClasses returns rows of A about 0 and of B about 10, in turn, with the ids A0, B0, A1 and so on.
func twoClasses(each int) (rows []string) {
	for n := range each {
		rows = append(rows,
			fmt.Sprintf("A%d,A,%d,%d,%d\n", n, n%2, n%3, n*n%5), fmt.Sprintf("B%d,B,%d,%d,%d\n", n, 10+n%3, 10+n*n%5, 10+n%2))
	}
	return rows
}

const (
	classesHeader = "id,population,u,v,w\n"
	quickStudy    = "studies: [{name: s, procedure: distance-classifier, delta: 200, pilot: 6, populations: [{name: A}, {name: B}]}]"
)

func analyzedReport(t *testing.T, status int, data string, flags ...string) string {
	path := filepath.Join(t.TempDir(), "report.html")
	suffice(t, status, append([]string{"analyze", "-c", file(t, quickStudy), file(t, data), "--report", path}, flags...)...)
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return html.UnescapeString(string(text))
}

func TestAReportsChecksumIsOfTheUsedRowsHoweverTheFileHasThem(t *testing.T) {
	var ofA, ofB []string
	for n, row := range twoClasses(9) {
		if n%2 == 0 {
			ofA = append(ofA, row)
		} else {
			ofB = append(ofB, row)
		}
	}
	checksum := func(rows []string) string {
		return fmt.Sprintf("%x", sha256.Sum256([]byte(classesHeader+strings.Join(rows[:6], ""))))
	}

	inTurn := classesHeader + strings.Join(twoClasses(9), "")
	inOrder(t, analyzedReport(t, 0, inTurn), checksum(ofA), checksum(ofB))

	withARepeat := classesHeader + ofB[0] + strings.Join(ofB, "") + strings.Join(ofA, "")
	page := analyzedReport(t, 0, strings.ReplaceAll(withARepeat, ",", ";"), "--delimiter", "semicolon", "--keep", "u,v")
	inOrder(t, page, "B0, B1, B2, B3, B4, B5<", checksum(ofA), checksum(ofB), "--delimiter=semicolon --keep='u,v' ")
}

func TestAReportSaysThatTheDataRanOut(t *testing.T) {
	page := analyzedReport(t, exitShortOfData, classesHeader+strings.Join(twoClasses(3), ""))
	inOrder(t, page, "No answer: the data ran out", "Nothing is promised", "A0, A1, A2<")
}

func TestLabelledQueriesAreTallied(t *testing.T) {
	model := filepath.Join(t.TempDir(), "model.json")
	queries := file(t, classesHeader+"q1,A,0,1,1\nq2,A,11,11,11\nq3,B,10,11,12\nq4,C,1,1,1\nq5,C,9,9,9\nq6,,1,1,1\n")
	_, ofAnalyze := suffice(t, 0, "analyze", "-c", file(t, quickStudy), file(t, classesHeader+strings.Join(twoClasses(9), "")),
		"--save-model", model, "--queries", queries)
	labelled, ofClassify := suffice(t, 0, "classify", "--model", model, queries)

	for _, log := range []string{ofAnalyze, ofClassify} {
		inOrder(t, log,
			`labelled "A": 1 right, 1 wrong and 0 unsure of 2`, `labelled "B": 1 right, 0 wrong and 0 unsure of 1`,
			"all classes: 2 right, 1 wrong and 0 unsure of 3", `"C", which is not one of the model's labels: 1 A, 1 B`,
			"with no label, and so not in the tally: 1")
	}

	plain, log := suffice(t, 0, "classify", "--model", model,
		file(t, "id,u,v,w\nq1,0,1,1\nq2,11,11,11\nq3,10,11,12\nq4,1,1,1\nq5,9,9,9\nq6,1,1,1\n"))
	if plain != labelled || strings.Contains(log, "label") {
		t.Errorf("with no labels, got\n%s%swant only\n%s", plain, log, labelled)
	}
}
