package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"maps"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/localmin/localmin/bench"
	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/models"
	"github.com/localmin/localmin/snvrg"
)

func commandFlags() map[string]bool {
	flags := map[string]bool{}
	for _, command := range must(kong.New(&commands{})).Model.Children {
		for _, flag := range command.Flags {
			flags["--"+flag.Name] = true
		}
	}
	return flags
}

// inspectLibraries visits the syntax of every package but commands and tests.
func inspectLibraries(t *testing.T, visit func(path string, node ast.Node)) {
	files := 0
	err := filepath.WalkDir(filepath.Join("..", ".."), func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, parser.SkipObjectResolution)
		if err == nil && file.Name.Name != "main" {
			files++
			for node := range ast.Preorder(file) {
				visit(filepath.ToSlash(path), node)
			}
		}
		return err
	})
	if err != nil || files == 0 {
		t.Fatalf("read %d files: %v", files, err)
	}
}

func stringIn(node ast.Node) string {
	if literal, ok := node.(*ast.BasicLit); ok && literal.Kind == token.STRING {
		return must(strconv.Unquote(literal.Value))
	}
	return ""
}

func TestNoLibraryNamesAFlag(t *testing.T) {
	flags, flagLike := commandFlags(), regexp.MustCompile(`--[a-z][a-z0-9-]*`)
	inspectLibraries(t, func(path string, node ast.Node) {
		text := stringIn(node)
		if strings.HasPrefix(path, "../../bench/") && !strings.Contains(strings.TrimSpace(text), " ") {
			return // an argument of a program that the suite starts
		}
		for _, word := range flagLike.FindAllString(text, -1) {
			if flags[word] {
				t.Errorf("%s names %s in %q", path, word, text)
			}
		}
	})
}

func TestEveryOptionThatALibraryNamesIsAFieldWithAFlag(t *testing.T) {
	flags, fields := commandFlags(), map[string]bool{}
	for _, options := range []any{dataset.Options{}, models.Spec{}, snvrg.Options{}, snvrg.Constants{}, bench.Options{}} {
		for field := range reflect.TypeOf(options).Fields() {
			fields[field.Name] = true
		}
	}
	named := slices.Collect(maps.Keys(optionFlags))
	inspectLibraries(t, func(_ string, node ast.Node) {
		if call, ok := node.(*ast.CallExpr); ok && len(call.Args) > 0 && stringIn(call.Args[0]) != "" &&
			slices.Contains([]string{"option", "dataOption", "setting", "badSetting", "advice.Field"}, types.ExprString(call.Fun)) {
			named = append(named, stringIn(call.Args[0]))
		}
	})
	if len(named) == len(optionFlags) {
		t.Fatal("no library names an option")
	}
	for _, option := range named {
		if flag := asFlag(option, ""); !fields[option] || !flags[flag] {
			t.Errorf("%s is spelled %s; is it a field: %v", option, flag, fields[option])
		}
	}
}

func TestMessagesNameFlagsAndLeaveTheUsersWordsAlone(t *testing.T) {
	f := newFolder(t)
	f.write("words.csv", "Options.Target,y\n1,0\n2,0\nEps,1\n")
	f.write("counts.csv", "0,1\n5,7\n3,9\n")
	f.write("ratings.dat", "a::x::1\nb::y::2\n")
	f.run(2, "fit words.csv").says(`column "Options.Target" holds "Eps", not a number; fix the row or pass --drop-incomplete, or --categorical if`)
	f.run(2, "fit ratings.dat").says("pass --model completion, or --format table to read")
	notes := f.run(0, "fit counts.csv --model linear --l2 0.1 --json --out m.npz").says("note: counts.csv: took line 1").json()["notes"]
	if !strings.Contains(fmt.Sprint(notes), "pass --header yes") {
		t.Errorf("the report's notes are %q", notes)
	}
	f.run(2, "fit counts.csv --init m.npz --model mlp --hidden 3").says("but mlp --hidden 3 --act tanh --loss cross-entropy --l2 0.001 has")
}

func TestTheSolversMessagesNameFlags(t *testing.T) {
	f := newFolder(t)
	f.write("rows.csv", "x,y\n1,0.5\n2,1.25\n4,0.75\n")
	f.run(2, "fit rows.csv --method sgd --loops 2,2").says("--loops takes one length and --batches one size")
	f.run(2, "fit rows.csv --online --oracle lanczos").says("--oracle lanczos takes full passes")
	f.run(2, "plan --n 10 --eps 1e-300 --eps-h 1e-200 --gap 1 --lip1 1 --lip2 1").says("loosen --eps or --eps-h")
	if message := f.run(3, "fit rows.csv --model linear --eps 1e-14 --json").json()["message"]; !strings.Contains(fmt.Sprint(message), "or --dtype f64") {
		t.Errorf("fit says %q", message)
	}
	// A path that reads like an option is the user's word.
	f.write("Eps", "not a checkpoint")
	f.run(2, "fit rows.csv --checkpoint Eps --resume").says("cannot resume from checkpoint Eps:")
}
