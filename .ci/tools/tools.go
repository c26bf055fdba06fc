// Package tools pins the programs that CI runs, and keeps them out of the library's go.mod.
package tools

import (
	_ "github.com/mcptt-go/sdk/mcptt/mobile" // what gobind binds
	_ "golang.org/x/mobile/bind"             // the support files that it copies
)
