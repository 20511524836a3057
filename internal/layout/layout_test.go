// Package layout tests that the tree is as docs/architecture.md describes it.
package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/localmin/localmin/"

var root = os.DirFS("../..")

// listed returns the packages in the first column of a section's table, in order.
func listed(t *testing.T, heading, parent string) (packages []string) {
	doc, err := fs.ReadFile(root, "docs/architecture.md")
	_, section, found := strings.Cut(string(doc), "## "+heading)
	if err != nil || !found {
		t.Fatalf("no section %q: %v", heading, err)
	}
	section, _, _ = strings.Cut(section, "\n## ")
	for _, row := range regexp.MustCompile("(?m)^\\| `(.*?)` \\|").FindAllStringSubmatch(section, -1) {
		for name := range strings.SplitSeq(row[1], "`, `") {
			if _, err := fs.Stat(root, parent+name); err != nil {
				t.Error(err)
			}
			packages = append(packages, parent+name)
		}
	}
	return packages
}

// place returns the index of the listed package that is, or most closely holds, dir.
func place(packages []string, dir string) int {
	for ; dir != "."; dir = path.Dir(dir) {
		if i := slices.Index(packages, dir); i >= 0 {
			return i
		}
	}
	return -1
}

// eachImport visits the imports within the module, under every build tag.
func eachImport(t *testing.T, visit func(file, imported string)) {
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && file != "." && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		if err != nil || path.Ext(file) != ".go" {
			return err
		}
		source, err := fs.ReadFile(root, file)
		if err != nil {
			return err
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, source, parser.ImportsOnly)
		for _, spec := range parsed.Imports {
			if imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module); ours {
				visit(file, imported)
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestImportsPointOneWay(t *testing.T) {
	for parent, packages := range map[string][]string{
		"":                   listed(t, "The packages", ""),
		"autodiff/internal/": listed(t, "Inside `autodiff`", "autodiff/internal/"),
	} {
		checked := 0
		eachImport(t, func(file, imported string) {
			if strings.HasSuffix(file, "_test.go") || !strings.HasPrefix(file, parent) || !strings.HasPrefix(imported, parent) {
				return
			}
			checked++
			if from, to := place(packages, path.Dir(file)), place(packages, imported); from < 0 || to < from {
				t.Errorf("%s imports %s, but docs/architecture.md does not list them in that order", file, imported)
			}
		})
		if checked == 0 {
			t.Errorf("no imports were found under %q", parent)
		}
	}
}

func TestTheTopLevelInternalIsShared(t *testing.T) {
	users := map[string][]string{}
	eachImport(t, func(file, imported string) {
		user, _, _ := strings.Cut(file, "/")
		if user == "internal" {
			user = path.Dir(file)
		}
		if user != imported && !slices.Contains(users[imported], user) {
			users[imported] = append(users[imported], user)
		}
	})
	for _, name := range listed(t, "The packages", "") {
		if strings.HasPrefix(name, "internal/") && len(users[name]) < 2 {
			t.Errorf("only %v imports %s, so it belongs there", users[name], name)
		}
	}
}
