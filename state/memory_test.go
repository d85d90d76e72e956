package state_test

import (
	"testing"

	"github.com/bubblemap/bubblemap/internal/lab/testenv/memory"
	"github.com/bubblemap/bubblemap/state/internal/statetest"
)

func TestTheStoreThatOtherTestsUseConforms(t *testing.T) { statetest.Run(t, &memory.Store{}) }
