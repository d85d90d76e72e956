package file_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/bubblemap/bubblemap/stream/file"
)

func ExampleReader() {
	reader, err := file.NewReader(strings.NewReader("{\"a\": 1}\r\n\r\n{\"b\": 2}\r\n"))
	if err != nil {
		log.Fatal(err)
	}
	for {
		records, err := reader.Read(context.Background())
		if err != nil { // io.EOF at the end
			break
		}
		fmt.Printf("line %d: %s\n", records[0].Offset, records[0].Value)
	}
	// Output:
	// line 1: {"a": 1}
	// line 3: {"b": 2}
}
