package advice

import (
	"os/exec"
	"strings"
	"testing"
)

func TestNamesInACommandStayText(t *testing.T) {
	shell, err := exec.LookPath("sh")
	if err != nil {
		t.Skip("there is no shell")
	}
	words := []string{"a study", "$(echo x)", "A:it's `echo y` *"}
	command := strings.Replace(Revise(words[0], words[1], words[2]), "suffice revise -c CONFIG", `printf '%s|'`, 1)
	got, err := exec.Command(shell, "-c", command).Output()
	if want := "--study|" + words[0] + "|--run|" + words[1] + "|--without|" + words[2] + "|"; err != nil || string(got) != want {
		t.Errorf("the shell reads %s (%v), want %s", got, err, want)
	}
}
