// Package picture draws plots into SVG and PNG files.
package picture

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	// The formats register themselves.
	_ "gonum.org/v1/plot/vg/vgimg"
	_ "gonum.org/v1/plot/vg/vgsvg"
)

// CheckName refuses a file name that is not that of an SVG or a PNG.
func CheckName(path string) error {
	if !slices.Contains([]string{".svg", ".png"}, strings.ToLower(filepath.Ext(path))) {
		return fmt.Errorf("the picture %q must end in .svg or .png", path)
	}
	return nil
}

// Save writes plots side by side.
func Save(path string, plots ...*plot.Plot) error {
	canvas, err := draw.NewFormattedCanvas(11*vg.Inch, 4.5*vg.Inch, strings.ToLower(filepath.Ext(path))[1:])
	if err != nil {
		return err
	}

	tiles := draw.Tiles{Rows: 1, Cols: len(plots), PadX: 20, PadTop: 8, PadBottom: 8, PadLeft: 8, PadRight: 16}
	for i, p := range plots {
		p.Draw(tiles.At(draw.New(canvas), i, 0))
	}

	var picture bytes.Buffer
	if _, err := canvas.WriteTo(&picture); err != nil {
		return err
	}
	return os.WriteFile(path, picture.Bytes(), 0o644)
}
