// Command modzip lays out the HEAD of a repository as a module proxy of one version.
//
//	modzip REPOSITORY MODULE VERSION PROXY-DIRECTORY
package main

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"golang.org/x/mod/module"
	"golang.org/x/mod/zip"
)

func main() {
	if len(os.Args) != 5 {
		log.Fatal("usage: modzip REPOSITORY MODULE VERSION PROXY-DIRECTORY")
	}
	if err := publish(os.Args[1], module.Version{Path: os.Args[2], Version: os.Args[3]}, os.Args[4]); err != nil {
		log.Fatal(err)
	}
}

func publish(repository string, m module.Version, proxy string) error {
	var archive bytes.Buffer
	if err := zip.CreateFromVCS(&archive, m, repository, "HEAD", ""); err != nil {
		return err
	}
	goMod, err := os.ReadFile(filepath.Join(repository, "go.mod"))
	if err != nil {
		return err
	}
	dir := filepath.Join(proxy, m.Path, "@v")
	write := func(name string, data []byte) error { return os.WriteFile(filepath.Join(dir, name), data, 0o644) }
	return errors.Join(
		os.MkdirAll(dir, 0o755),
		write("list", []byte(m.Version+"\n")),
		write(m.Version+".info", fmt.Appendf(nil, `{"Version":%q}`, m.Version)),
		write(m.Version+".mod", goMod),
		write(m.Version+".zip", archive.Bytes()),
	)
}
