package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"testing"
)

// releasedJSON has every field of a released bench.json.
const releasedJSON = `{
	"format": 1, "toy": true, "peers": {"numpy": "2"}, "notes": ["a note"],
	"machine": {"processor": "p", "platform": "linux", "device": "cpu", "threads": 2, "peak_flops": {"f32": 1}, "bandwidth": 1},
	"timings": [{"group": "vectors", "name": "dot", "dtype": "f32", "size": 1, "flops": 2, "bytes": 8, "who": "localmin", "seconds": [1], "note": "n"}],
	"memory": [{"name": "a fit", "data_bytes": 0, "peak_bytes": 5e7}],
	"runs": [{"workload": "sensing", "who": "localmin", "method": "sgd", "setting": "batch 1", "seed": 1, "reached": true, "status": "certified",
		"limit": 2, "seconds": 1, "passes": 3, "escapes": 1, "loss": 1, "grad_norm": 1, "eps": 1, "eps_h": 1, "score_name": "error", "score": 1}],
	"scaling": [{"method": "sgd", "against": "n", "bound": "1", "values": [1], "gradients": [1]}],
	"targets": [{"measure": "Peak memory of a fit, over 1.3× the data plus 100 MB", "ratio": 0.5, "goal": 1, "at_most": true}]
}`

func TestReleasedFieldsAreStillWritten(t *testing.T) {
	var r Report
	var written bytes.Buffer
	var got, want any
	if err := errors.Join(json.Unmarshal([]byte(releasedJSON), &r), json.Unmarshal([]byte(releasedJSON), &want)); err != nil {
		t.Fatal(err)
	}
	if err := r.WriteJSON(&written); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(written.Bytes(), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %s, with error %v", &written, err)
	}
}
