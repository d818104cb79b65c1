package deploy

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
	"sigs.k8s.io/yaml"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(path string) string { return string(must(os.ReadFile(path))) }

func write(dir, name, text string) string {
	path := filepath.Join(dir, name)
	must(0, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func sh(t *testing.T, dir, script string) string {
	t.Helper()
	command := exec.Command("bash", "-ec", script)
	command.Dir = dir
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

// suffice is the binary that the Dockerfile's own command builds.
var suffice string

func TestMain(m *testing.M) {
	dir := must(os.MkdirTemp("", "suffice-deploy-"))
	defer os.RemoveAll(dir)
	suffice = filepath.Join(dir, "suffice")
	line := regexp.MustCompile(`(?m)^RUN (.*go build.*)$`).FindStringSubmatch(read("Dockerfile"))[1]
	if output, err := exec.Command("bash", "-ec", "cd ..; "+strings.Replace(line, "/out/suffice", suffice, 1)).CombinedOutput(); err != nil {
		panic(string(output))
	}
	m.Run()
}

func TestTheImageHasAStaticBinaryAndIsNotRoot(t *testing.T) {
	binary := must(elf.Open(suffice))
	defer binary.Close()
	if slices.ContainsFunc(binary.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary needs a dynamic loader, which the image lacks")
	}
	if !regexp.MustCompile(`(?m)^USER [1-9]`).MatchString(read("Dockerfile")) {
		t.Error("the image runs as root")
	}
}

func TestComposeFitsItsSchemaAndItsFiles(t *testing.T) {
	project := must(loader.LoadWithContext(t.Context(), types.ConfigDetails{
		WorkingDir: must(os.Getwd()), ConfigFiles: []types.ConfigFile{{Filename: "compose.yaml"}}, Environment: types.Mapping{},
	}))
	for name, service := range project.Services {
		for _, volume := range service.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == types.VolumeTypeBind && err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes %s beyond loopback", name, port.Published)
			}
		}
	}
	sh(t, ".", suffice+" check -c suffice.yaml") // as from the host
	for name, value := range project.Services["suffice"].Environment {
		t.Setenv(name, *value)
	}
	sh(t, ".", suffice+" check -c suffice.yaml")
}

func TestKubernetesManifestsBuildAndFitTheAPI(t *testing.T) {
	var deployment apps.Deployment
	var config core.ConfigMap
	var service core.Service
	var monitor struct {
		APIVersion, Kind string
		Metadata         map[string]any
		Spec             struct {
			Selector  struct{ MatchLabels map[string]string }
			Endpoints []struct{ Port, Path, Interval string }
		}
	}
	var rules struct {
		APIVersion, Kind string
		Metadata, Spec   map[string]any
	}
	kinds := map[string]any{"Deployment": &deployment, "ConfigMap": &config, "Service": &service, "ServiceMonitor": &monitor, "PrometheusRule": &rules}
	for _, resource := range must(krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), "kubernetes")).Resources() {
		if err := yaml.UnmarshalStrict(must(resource.AsYAML()), kinds[resource.GetKind()]); err != nil {
			t.Fatalf("%s: %v", resource.GetKind(), err)
		}
	}
	var alerts map[string]any
	must(0, yaml.Unmarshal([]byte(read("prometheus/alerts.yml")), &alerts))
	if !reflect.DeepEqual(rules.Spec, alerts) {
		t.Error("the spec of kubernetes/prometheusrule.yaml is not prometheus/alerts.yml")
	}
	const label = "app.kubernetes.io/name"
	pod := deployment.Spec.Template
	if name := pod.Labels[label]; name == "" || service.Spec.Selector[label] != name || deployment.Spec.Selector.MatchLabels[label] != name ||
		monitor.Spec.Selector.MatchLabels[label] != service.Labels[label] || monitor.Spec.Endpoints[0].Port != service.Spec.Ports[0].Name {
		t.Error("the selectors and ports do not lead from the monitor to the pods")
	}
	if pod.Spec.Volumes[0].ConfigMap.Name != config.Name {
		t.Error("the pod does not mount the generated config")
	}
	dir := t.TempDir()
	sh(t, dir, "openssl req -x509 -newkey ed25519 -nodes -keyout key.pem -out ca.pem -subj /CN=test; echo a >kafka-password; echo b >http-token")
	sh(t, dir, suffice+" check -c "+write(dir, "config.yaml", strings.ReplaceAll(config.Data["config.yaml"], pod.Spec.Containers[0].VolumeMounts[1].MountPath, dir)))
}

func TestTheSystemdUnitVerifies(t *testing.T) {
	unit := write(t.TempDir(), "suffice.service", strings.ReplaceAll(read("systemd/suffice.service"), "/usr/local/bin/suffice", suffice))
	if output := sh(t, ".", "systemd-analyze verify "+unit); strings.Contains(output, "suffice.service") {
		t.Error(output)
	}
}

func TestTheDemoRunsFromAnArchiveAndFromAGitURL(t *testing.T) {
	root := must(filepath.Abs(".."))
	for _, install := range []string{
		`tar -xzf "$(VERSION=test PLATFORMS=$(go env GOOS)/$(go env GOARCH) ` + root + `/deploy/release.sh out)" --strip-components 1`,
		`git clone -q file://` + root + ` clone; (cd clone; CGO_ENABLED=0 GOBIN=$OLDPWD go install -trimpath ./cmd/suffice); rm -rf clone`,
	} {
		if output := sh(t, t.TempDir(), install+"; ./suffice demo"); !strings.Contains(output, "74/78 of B and 18/18 of T") {
			t.Error(output)
		}
	}
}

func TestTheArchiveHasAllThatItsPagesLinkTo(t *testing.T) {
	dir := t.TempDir()
	sh(t, dir, `tar -xzf "$(PLATFORMS=$(go env GOOS)/$(go env GOARCH) `+must(filepath.Abs("release.sh"))+` out)" --strip-components 1`)
	pages := slices.Concat(must(filepath.Glob(dir+"/*.md")), must(filepath.Glob(dir+"/docs/*.md")))
	if len(pages) < 10 {
		t.Fatalf("the archive has only %q", pages)
	}
	for _, page := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^)#:]+)[#)]`).FindAllStringSubmatch(read(page), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(page), link[1])); err != nil {
				t.Errorf("%s: %v", filepath.Base(page), err)
			}
		}
	}
	sh(t, dir, "./suffice inspect internal/demodata/chiaretti.csv.gz; ./suffice check -c deploy/suffice.yaml")
}
