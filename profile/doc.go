// Package profile reads the two documents that tell an MCPTT client what it may
// do (3GPP TS 24.484), and takes the authorisation decisions of TS 24.379
// 6.2.8.1.
//
// A [User] comes from a file through [ParseUser], from the network through
// [XCAP], or from a Go literal. [User.Authorise] says whether an [Action] is
// allowed on a group, and if not, which element of the profile refused. A
// [ServiceConfig] gives the Resource-Priority values of the network.
//
// # Decisions
//
// An alert or a priority call needs both its right and an entry that covers the
// group; a cancellation needs only its right. What is absent refuses. Some
// servers leave all rights out of the profile and allow emergencies all the
// same: with those use no profile, and the server decides. It always has the
// last word, since it also knows the group's own document.
//
// A right counts only in the profile's namespace, and is granted if any rule
// grants it. The conditions of a rule are left to the server.
//
// # Reading
//
// The parsers read as those of package xmlbody do, with a size limit of 4 MiB.
// They also take the namespaces and the layout of early servers. A parsed
// document is safe for concurrent use as long as nobody changes it: to change a
// profile, replace it.
package profile
