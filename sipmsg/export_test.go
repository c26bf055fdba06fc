package sipmsg

var SplitBody = splitBody
