package report_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/lisrun/lisrun/internal/testenv"
)

// shown is what the browser made of a page.
type shown struct {
	Text                             string
	Images, Broken, Scripts, Surplus int
}

const inspection = `({
	Text: document.body.innerText,
	Images: document.images.length,
	Broken: [...document.images].filter(image => !image.naturalWidth || !image.alt).length,
	Scripts: document.scripts.length,
	Surplus: document.documentElement.scrollWidth - document.documentElement.clientWidth,
})`

// browse opens a folder's report at desktop and at phone width. It fails on anything in the console, any request, a
// broken image, or a page wider than the screen.
func browse(t *testing.T, dir string) (page shown) {
	t.Helper()
	chromium := testenv.Tool(t, "chromium")
	options := []chromedp.ExecAllocatorOption{chromedp.ExecPath(chromium), chromedp.UserDataDir(t.TempDir())}
	offline := []string{"disable-quic", "disable-background-networking", "disable-component-update", "disable-sync"}
	for _, flag := range append(offline, "headless", "disable-gpu", "no-first-run") {
		options = append(options, chromedp.Flag(flag, true))
	}
	if os.Geteuid() == 0 { // Chromium's sandbox refuses root
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()
	ctx, cancelAllocator := chromedp.NewExecAllocator(ctx, options...)
	defer cancelAllocator()

	address := "file://" + filepath.Join(dir, "report.html")
	var mutex sync.Mutex
	var faults []string
	loads := 0
	ctx, cancelBrowser := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		mutex.Lock()
		defer mutex.Unlock()
		switch e := event.(type) {
		case *network.EventRequestWillBeSent:
			if e.Request.URL == address {
				loads++
			} else if !strings.HasPrefix(e.Request.URL, "data:") {
				faults = append(faults, "a request for "+e.Request.URL)
			}
		case *log.EventEntryAdded:
			faults = append(faults, e.Entry.Text)
		case *runtime.EventConsoleAPICalled, *runtime.EventExceptionThrown:
			faults = append(faults, fmt.Sprintf("%T", e))
		}
	}))
	defer cancelBrowser()
	for _, width := range []int64{1280, 360} {
		err := chromedp.Do(ctx, chromedp.EmulateViewport(width, 800), chromedp.Navigate(address))
		if err == nil {
			page, err = chromedp.Run(ctx, chromedp.Evaluate[shown](inspection))
		}
		if err != nil {
			t.Fatal(err)
		}
		if page.Images == 0 || page.Broken+page.Scripts+page.Surplus > 0 {
			t.Errorf("at width %d: %d of %d images are broken, there are %d scripts, and the page is %d pixels too wide",
				width, page.Broken, page.Images, page.Scripts, page.Surplus)
		}
	}
	if err := chromedp.Cancel(ctx); err != nil {
		t.Error(err)
	}
	mutex.Lock()
	defer mutex.Unlock()
	if loads != 2 || faults != nil {
		t.Errorf("the page was loaded %d times, with the faults %q", loads, faults)
	}
	return page
}
