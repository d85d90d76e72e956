package link_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/bubblemap/bubblemap/internal/deliver/link"
	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
)

func read(text string) (string, error) {
	file, err := link.Read(strings.NewReader(text), []string{"apple"})
	return fmt.Sprint(file.Rows), err
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	const plain = "user,device,email,apple\nzoë,phone,z@example.com,00-AB\nb,pad,,007\n"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plain, ",", "\t"))
	for name, text := range map[string]string{
		"plain": plain, "UTF-16 with tabs": utf16, "old Mac": strings.ReplaceAll(plain, "\n", "\r"),
		"Excel in Europe": "\ufeffsep=;\r\n" + strings.NewReplacer(",", ";", "\n", "\r\n").Replace(plain) + ";;;\r\n",
		"an MDM's report": "Devices, exported today\n\n\"Model\",\"Apple\", \"Device\",\"USER\",Email \n\"Pad, 11\"\"\",00-AB ,phone,zoë,z@example.com\n,\"=\"\"007\"\"\",pad,b,\nx,,idle,c,\n",
		"two joined":      strings.Replace(plain, "\nb,", "\nuser,device,email,apple\nb,", 1),
	} {
		if got, err := read(text); err != nil || got != "[{zoë phone map[apple:00-AB email:z@example.com]} {b pad map[apple:007]}]" {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}
}

func TestABadFileIsRefusedWithTheLineAndTheCause(t *testing.T) {
	const header = "user,device,email,apple\n"
	for text, want := range map[string]string{
		"":                          "header with the columns user and device",
		header:                      "no links",
		"user,device,aple\na,p,1":   "line 1: there is nothing to link: name a column after one of email, serial, apple",
		"user,device,apple,Apple\n": "line 1: the column apple is there twice",
		header + ",p,,1":            "line 2: user is missing",
		header + "a,p,,1\n\nb,p":    "line 4: it has 2 cells",
		header + "a,p,,1,2":         "line 2: it has 5 cells",
		header + "a,p,nobody,1":     `line 2: email is "nobody"`,
		header + "a,p,,3.56E+14":    "line 2: apple is 3.56E+14, which a spreadsheet",
		header + "zo\xeb,p,,1":      "line 2: user is not UTF-8",
		header + "a,p,,1\na,p,,2":   `line 3: apple is "2", but line 2 has "1"`,
		header + "a,p,a@x.example,\na,q,b@x.example,": "line 3: email is",
		header + "a,p,,\"1\nb,p,,2\n":                 "line 2: extraneous or missing",
		"user,device,serial\na,,S1":                   "line 2: serial needs a device",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestAnEmptyCellKeepsALinkAndADashRemovesIt(t *testing.T) {
	var store memory.Store
	for _, step := range [][2]string{
		{"a,p,a@x.example,1\na,,,sub", "{a@x.example map[apple:sub] map[p:map[apple:1]]}"},
		{"a,p,,2", "{a@x.example map[apple:sub] map[p:map[apple:2]]}"},
		{"a,p,-,-\na,,,-", "{ map[] map[]}"},
	} {
		file, err := link.Read(strings.NewReader("user,device,email,apple\n"+step[0]), []string{"apple"})
		for _, row := range file.Rows {
			err = errors.Join(err, link.Set(t.Context(), &store, row))
		}
		if links, _ := link.Get(t.Context(), &store, "a"); err != nil || fmt.Sprint(links) != step[1] {
			t.Errorf("after %q: got %v, %v", step[0], links, err)
		}
	}
	if len(store.Entries()) > 0 {
		t.Error("a user with no links is still stored")
	}
}
