package dataplane

import (
	"context"
	"flag"
	"strings"
	"testing"
	"time"

	"github.com/selvedge-pe/selvedge/internal/lab"
)

var guestTests = flag.String("guest", "Transparent|Exact|Encapsulations|ControlChannel|Flows|Offloads|Limit|Hears|TakeOver|FourThousand",
	"the tests to run on Debian's kernels; by default those where kernels differ")

func TestOnDebianKernels(t *testing.T) {
	for _, kernel := range []string{"linux-image-amd64", "linux-image-6.12-amd64"} {
		t.Run(kernel, func(t *testing.T) {
			t.Setenv("SELVEDGE_LAB_KERNEL", kernel)
			ctx, cancel := context.WithTimeout(t.Context(), 6*time.Minute)
			defer cancel()
			var transcript strings.Builder
			args := []string{"-test.v", "-test.failfast", "-test.run=" + *guestTests, "-test.skip=OnDebianKernels"}
			status, err := lab.InGuest(ctx, args, nil, &transcript)
			t.Log(&transcript)
			if err != nil || status != 0 || !strings.Contains(transcript.String(), "--- PASS") {
				t.Fatalf("the guest ended with status %d (%v)", status, err)
			}
		})
	}
}
