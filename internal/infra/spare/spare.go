// Package spare lets the decoder fill memory that the pipeline has finished with.
// Fresh memory would cost more than the decoding does.
package spare

import "sync"

// Series holds *event.Series that nothing else refers to.
var Series sync.Pool
