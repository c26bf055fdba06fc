package conformancetest

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const root = "../../.."

// kind is what a name on the page stands for.
type kind string

const (
	function    kind = "function"
	test        kind = "test"
	declaration kind = "type, field or constant"
)

// project holds what the page may name: "`package.Type.method`", or "*the title of a scenario*".
type project map[string]kind

func readProject(t *testing.T) project {
	p := project{}
	require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case path != root && entry.IsDir() && (entry.Name()[0] == '.' || entry.Name() == "examples"):
			return fs.SkipDir
		case filepath.Ext(path) == ".go":
			return p.addSource(path)
		}
		return nil
	}))
	for _, title := range findAll(t, `(?m)^== (.*)`, "testdata/scenarios/*.txt") {
		p["*"+title+"*"] = test
	}
	return p
}

func (p project) addSource(path string) error {
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
	if err != nil {
		return err
	}
	add := func(k kind, names ...string) {
		p["`"+strings.TrimSuffix(file.Name.Name, "_test")+"."+strings.Join(names, ".")+"`"] = k
	}
	isTest := strings.HasSuffix(path, "_test.go")
	ast.Inspect(file, func(node ast.Node) bool {
		f, isFunction := node.(*ast.FuncDecl)
		switch {
		case isFunction && isTest && strings.HasPrefix(f.Name.Name, "Test"):
			add(test, f.Name.Name)
		case isTest:
		case isFunction && f.Recv == nil:
			add(function, f.Name.Name)
		case isFunction:
			add(function, typeName(f.Recv.List[0].Type), f.Name.Name)
		default:
			for _, name := range declaredBy(node) {
				add(declaration, name)
			}
		}
		return !isFunction
	})
	return nil
}

func typeName(receiver ast.Expr) string {
	for node := range ast.Preorder(receiver) {
		if name, ok := node.(*ast.Ident); ok {
			return name.Name
		}
	}
	return ""
}

func declaredBy(node ast.Node) (names []string) {
	switch spec := node.(type) {
	case *ast.ValueSpec:
		for _, name := range spec.Names {
			names = append(names, name.Name)
		}
	case *ast.TypeSpec:
		names = append(names, spec.Name.Name)
		if structure, ok := spec.Type.(*ast.StructType); ok {
			for _, field := range structure.Fields.List {
				for _, name := range field.Names {
					names = append(names, spec.Name.Name+"."+name.Name)
				}
			}
		}
	}
	return names
}

// findAll returns the first group of each match in the files.
func findAll(t *testing.T, pattern, glob string) (found []string) {
	paths, err := filepath.Glob(filepath.Join(root, glob))
	require.NoError(t, err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(text), -1) {
			found = append(found, strings.TrimSpace(match[1]))
		}
	}
	require.NotEmpty(t, found, glob)
	return found
}

const (
	page    = "docs/conformance.md"
	columns = "| Asks | Code | Test | Source | Deviation |"
)

var (
	sources = []string{"text", "excerpt", "schema", "second-hand", "unchecked"}
	marked  = regexp.MustCompile("`[^`]+`|\\*[^*]+\\*")
	goName  = regexp.MustCompile("`[a-z]+\\.[A-Z][\\w.]*`")
)

// faults lists what is wrong with the lines of a page, and counts its rows.
func (p project) faults(lines []string) (faults []string, rows int) {
	inTable := false
	for _, line := range lines {
		for _, name := range goName.FindAllString(line, -1) {
			if p[name] == "" {
				faults = append(faults, name+" does not exist")
			}
		}
		switch {
		case strings.HasSuffix(line, columns):
			inTable = true
		case !strings.HasPrefix(line, "|"):
			inTable = false
		case inTable && !strings.HasPrefix(line, "|---"):
			rows++
			faults = append(faults, p.faultsOfRow(line)...)
		}
	}
	return faults, rows
}

func (p project) faultsOfRow(row string) (faults []string) {
	cells := strings.Split(strings.Trim(row, "|"), "|")
	if len(cells) != 6 {
		return []string{row + " does not have six cells"}
	}
	for want, cell := range map[kind]string{function: cells[2], test: cells[3]} {
		names := marked.FindAllString(cell, -1)
		if len(names) == 0 || strings.Join(names, ", ") != strings.TrimSpace(cell) {
			faults = append(faults, fmt.Sprintf("%q is not a list with a %s in it", cell, want))
		}
		for _, name := range names {
			if p[name] != want {
				faults = append(faults, fmt.Sprintf("%s is not a %s", name, want))
			}
		}
	}
	if !slices.Contains(sources, strings.TrimSpace(cells[4])) {
		faults = append(faults, fmt.Sprintf("%q is not a source", cells[4]))
	}
	return faults
}

func TestThePageNamesOnlyWhatExists(t *testing.T) {
	p := readProject(t)
	faults, rows := p.faults(findAll(t, `(?m)^(.*)$`, page))
	assert.Empty(t, faults)
	assert.Positive(t, rows)

	const good = "| 1 | Asks | `sipmsg.Sender.Message` | `sipmsg.TestAlertMessage`, *Cases 3 and 4* | text | `mcptt.Config.NoRetry` |"
	faults, _ = p.faults([]string{columns, good})
	require.Empty(t, faults)
	for _, mistake := range [][2]string{
		{"Sender.Message", "Sender.massage"}, {"sipmsg.TestAlert", "mcptt.TestAlert"}, {"3 and 4", "3 and 5"},
		{"NoRetry", "NoTry"}, {"text", "hearsay"}, {"`sipmsg.Sender.Message`", ""}, {"TestAlertMessage", "Reject"},
	} {
		faults, _ = p.faults([]string{columns, strings.Replace(good, mistake[0], mistake[1], 1)})
		assert.NotEmpty(t, faults, "%q went unnoticed", mistake)
	}
}

func TestThePageHasEveryClauseThatATransitionReports(t *testing.T) {
	headingsAndFirstCells := strings.Join(findAll(t, `(?m)^(?:###|\|)([^|\n]*)`, page), " ")
	listed := strings.Fields(strings.ReplaceAll(headingsAndFirstCells, ",", " "))
	for _, clause := range findAll(t, `"((?:G|\d+)(?:\.\d+)+)[ "]`, "emergency/*.go") {
		assert.True(t, slices.Contains(listed, clause), "%s lacks %s", page, clause)
	}
}
