package models

import (
	"errors"
	"strings"
	"testing"

	"github.com/localmin/localmin/dataset"
	"github.com/localmin/localmin/device"
)

func TestAModelFarBeyondMemoryIsRefusedBeforeItIsBuilt(t *testing.T) {
	dev, err := device.Open("cpu", device.Float32)
	if err != nil {
		t.Fatal(err)
	}
	defer dev.Close()
	for width, refused := range map[int]bool{4_000: false, 40_000: true} {
		m := &Model{Spec: Spec{Hidden: []int{width, width}, Loss: Squared}.filled(), Preparation: &dataset.Preparation{Width: 64}}
		err := m.fitIn(dev, 16<<30)
		if _, short := errors.AsType[*device.MemoryError](err); short != refused || (err != nil) != refused || refused && !strings.Contains(err.Error(), "17179869184 free") {
			t.Errorf("width %d gave the error %v", width, err)
		}
	}
}
