package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/test/schemas"
)

var (
	codeBlock = regexp.MustCompile("(?s)```(\\w*)\n(.*?)```")
	// ownCommand finds a command line of ours, in a block or in a sentence, up to any comment or redirection.
	ownCommand = regexp.MustCompile("(?m)(?:^|`|go run \\./cmd/)suffice ([a-z][^#>&|`\n]*)")
	pathInRepo = regexp.MustCompile(`(?m)[ \x60](?:\./)?((?:cmd|internal|deploy|docs|bench|procedures|stream|\.ci)/[\w./-]*\w)`)
	link       = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
)

// The tutorial is also run from end to end, in internal/test/e2e.
func TestTheDocsCommandsConfigsAndLinksAreSound(t *testing.T) {
	t.Chdir("../..")
	pages, _ := filepath.Glob("docs/*.md")
	commandLines := 0
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		content, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		text, fail := string(content), func(what string, err any) { t.Errorf("%s: %.80s: %v", page, what, err) }
		for _, block := range codeBlock.FindAllStringSubmatch(text, -1) {
			if err := checkBlock(block[1], block[2]); err != nil {
				fail(block[2], err)
			}
			for _, line := range ownCommand.FindAllStringSubmatch(block[2], -1) {
				if err := parseOnly(strings.Fields(line[1]), true); err != nil {
					fail(line[1], err)
				}
				commandLines++
			}
		}
		for _, line := range ownCommand.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
			if err := parseOnly(strings.Fields(line[1]), false); err != nil && line[0][0] == '`' {
				fail(line[1], err)
			}
		}
		for _, path := range pathInRepo.FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(path[1]); err != nil {
				fail(path[1], err)
			}
		}
		for _, to := range link.FindAllStringSubmatch(text, -1) {
			target := filepath.Join(filepath.Dir(page), to[1])
			if to[1] == "" {
				target = page
			}
			linked, _ := os.ReadFile(target)
			asAnchors := strings.NewReplacer(" ", "-", ",", "", "'", "").Replace(strings.ToLower(string(linked)))
			if _, err := os.Stat(target); err != nil || to[2] != "" && !strings.Contains(asAnchors, "#-"+to[2]+"\n") {
				fail(to[0], "no such page or heading")
			}
		}
	}
	if commandLines < 30 {
		t.Errorf("only %d command lines were found", commandLines)
	}
}

func checkBlock(language, text string) (err error) {
	switch language {
	case "yaml":
		_, err = config.Parse([]byte(text))
		err = errors.Join(err, schemas.CheckConfig([]byte(text)))
	case "json":
		err = checkJSON(text)
	case "text": // a diagram
	case "sh":
		if bash, missing := exec.LookPath("bash"); missing == nil {
			err = exec.Command(bash, "-n", "-c", text).Run()
		}
	default:
		err = fmt.Errorf("nothing checks a block of %q", language)
	}
	return err
}

// checkJSON holds an event to its schema. Whatever has a type and a study, or a type of ours, is taken for one.
func checkJSON(text string) error {
	var value any
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		return err
	}

	fields, _ := value.(map[string]any)
	ours := []any{"plan", "stop", "result", "prediction", "audit", "alarm", "model", "reset"}
	hasHead := fields["type"] != nil && fields["study"] != nil
	if hasHead || slices.Contains(ours, fields["type"]) {
		return schemas.CheckEvent([]byte(text))
	}
	return nil
}

// parseOnly checks a command's name and flags and, if it is whole, its arguments.
func parseOnly(args []string, whole bool) error {
	root := new(cobra.Command)
	for _, build := range commands {
		root.AddCommand(build())
	}
	root.InitDefaultCompletionCmd()
	command, rest, err := root.Find(args)
	if err == nil {
		err = command.ParseFlags(slices.Clone(rest))
	}
	if err == nil && whole {
		err = command.ValidateArgs(command.Flags().Args())
	}
	return err
}
