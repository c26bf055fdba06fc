package conformancetest

import (
	"go/build"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/mcptt-go/sdk/"

// layers is the diagram of docs/architecture.md from the bottom up. A package imports only
// its own entry and those before it. An entry that ends in a slash stands for a folder.
var layers = []string{
	"emergency", "internal/sip/", "internal/xmldoc/", "internal/web/", "xmlbody", "location", "profile", "sipmsg",
	"internal/mikey/", "internal/floor/",
	"internal/client/wire", "internal/client/app", "internal/client/journal", "internal/client/tracking",
	"internal/client/join", "internal/client/delivery", "internal/client/alerts", "internal/client/calls",
	"mcptt", "mcptt/floor", "mcptt/keys", "mcptt/signin", "mcptt/boltstore", "mcptt/iwf", "mcptt/mobile",
	"internal/server/sipserver", "mcptt/participating", "internal/server/", "mcptt/mcptttest",
	"examples/", "internal/testonly/", "internal/bench",
}

func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(entry string) bool {
		return pkg == entry || strings.HasSuffix(entry, "/") && strings.HasPrefix(pkg+"/", entry)
	})
}

// importsOfEachPackage leaves out those of tests.
func importsOfEachPackage(t *testing.T) map[string][]string {
	imports := map[string][]string{}
	require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil, !entry.IsDir(), path == root:
			return err
		case entry.Name()[0] == '.', entry.Name() == "testdata":
			return fs.SkipDir
		}
		if pkg, err := build.ImportDir(path, 0); err == nil {
			imports[strings.TrimPrefix(filepath.ToSlash(path), root+"/")] = pkg.Imports
		}
		return nil
	}))
	return imports
}

func TestImportsPointOneWay(t *testing.T) {
	imports := importsOfEachPackage(t)
	for pkg, paths := range imports {
		require.GreaterOrEqual(t, layerOf(pkg), 0, "%s has no place in the layers", pkg)
		for _, path := range paths {
			if imported, ours := strings.CutPrefix(path, module); ours {
				assert.LessOrEqual(t, layerOf(imported), layerOf(pkg), "%s must not import %s", pkg, imported)
			}
		}
	}
	for _, pure := range []string{"emergency", "internal/client/delivery"} {
		require.Contains(t, imports, pure)
		assert.Subset(t, []string{"errors", "fmt", "slices", "strings"}, imports[pure], "%s must have no clock, socket or lock", pure)
	}
}
