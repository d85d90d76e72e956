package importer

import (
	"bufio"
	"cmp"
	"container/heap"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
)

const (
	sampleBytes = 46
	maxSamples  = 200_000_000 // six days of four sensors at 100 Hz, and 9 GB on disk
)

// sorter puts samples in order of time, and keeps the order of those that tie.
// It holds up to runLength in memory, and the rest as sorted runs in a temporary
// file. With a runLength of 0 it never touches the disk.
type sorter struct {
	runLength int
	held      []sample
	file      *os.File
	runs      int
}

func (s *sorter) add(x sample) error {
	if s.held = append(s.held, x); len(s.held) != s.runLength {
		return nil
	}
	if (s.runs+1)*s.runLength > maxSamples {
		return fmt.Errorf("the input has more than %d samples: split it", maxSamples)
	}
	if err := s.spill(); err != nil {
		return fmt.Errorf("sorting the samples on disk: %w; set TMPDIR to a folder with room", err)
	}
	return nil
}

func (s *sorter) sort() {
	slices.SortStableFunc(s.held, func(a, b sample) int { return cmp.Compare(a.t, b.t) })
}

func (s *sorter) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "bubblemap-import-"); err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // where an open file can be removed, not even a kill leaves it behind
	}
	s.sort()
	out := bufio.NewWriterSize(s.file, 64<<10)
	for _, x := range s.held {
		_, _ = out.Write(appendSample(out.AvailableBuffer(), x)) // Flush returns the error
	}
	s.held, s.runs = s.held[:0], s.runs+1
	return out.Flush()
}

func (s *sorter) close() {
	if s.file != nil {
		s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}

// each visits the samples in order, and stops at the first error.
func (s *sorter) each(visit func(sample) error) error {
	s.sort()
	var open runHeap
	size := int64(s.runLength) * sampleBytes
	for i := range s.runs + 1 {
		r := &run{index: i, left: len(s.held), held: s.held}
		if i < s.runs {
			r = &run{index: i, left: s.runLength, disk: bufio.NewReader(io.NewSectionReader(s.file, int64(i)*size, size))}
		}
		if r.left > 0 {
			if err := r.advance(); err != nil {
				return err
			}
			heap.Push(&open, r)
		}
	}
	for len(open) > 0 {
		r := open[0]
		if err := visit(r.head); err != nil {
			return err
		}
		if r.left == 0 {
			heap.Pop(&open)
			continue
		}
		if err := r.advance(); err != nil {
			return err
		}
		heap.Fix(&open, 0)
	}
	return nil
}

// run is a sorted stretch of samples, on disk or held in memory.
type run struct {
	head        sample
	index, left int
	held        []sample
	disk        *bufio.Reader
}

func (r *run) advance() error {
	r.left--
	if r.disk == nil {
		r.head, r.held = r.held[0], r.held[1:]
		return nil
	}
	b, err := r.disk.Peek(sampleBytes)
	if err != nil {
		return fmt.Errorf("reading the sorted samples back: %w", err)
	}
	le := binary.LittleEndian
	r.head = sample{t: int64(le.Uint64(b)), id: int32(le.Uint32(b[40:])), kind: kind(b[44]), act: action(b[45])}
	for i := range r.head.v {
		r.head.v[i] = math.Float64frombits(le.Uint64(b[8+8*i:]))
	}
	_, err = r.disk.Discard(sampleBytes)
	return err
}

func appendSample(b []byte, x sample) []byte {
	le := binary.LittleEndian
	b = le.AppendUint64(b, uint64(x.t))
	for _, v := range x.v {
		b = le.AppendUint64(b, math.Float64bits(v))
	}
	return append(le.AppendUint32(b, uint32(x.id)), byte(x.kind), byte(x.act))
}

type runHeap []*run

func (h runHeap) Len() int      { return len(h) }
func (h runHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runHeap) Push(r any)   { *h = append(*h, r.(*run)) }

func (h runHeap) Less(i, j int) bool {
	return cmp.Or(cmp.Compare(h[i].head.t, h[j].head.t), cmp.Compare(h[i].index, h[j].index)) < 0
}

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
