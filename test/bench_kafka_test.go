//go:build kafka

package test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/bubblemap/bubblemap/internal/lab/testenv"
)

func TestTheBenchmarkUsesApacheKafkaAndLeavesNoTopic(t *testing.T) {
	cluster := testenv.StartApacheKafka(t)
	var r struct {
		Rate float64 `json:"pipeline_apache_kafka"`
	}
	out := newShell(t, "").run("bench", "--only", "kafka", "--json", "--devices", "30", "--cycles", "2", "--kafka", strings.TrimPrefix(cluster.URL, "kafka://"))
	if testenv.Must(t, json.Unmarshal([]byte(out), &r)); r.Rate == 0 {
		t.Errorf("got %s", out)
	}
	testenv.Eventually(t, func() error {
		meta, err := cluster.Admin.Metadata(t.Context(), &kafkago.MetadataRequest{})
		for i := 0; err == nil && i < len(meta.Topics); i++ {
			if strings.HasPrefix(meta.Topics[i].Name, "bench-") {
				err = fmt.Errorf("%s remains", meta.Topics[i].Name)
			}
		}
		return err
	})
}
