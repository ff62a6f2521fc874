//go:build linux

package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"testing"
	"time"

	cdplog "github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"routelab/lab/internal/testenv"
)

// serveWeb starts lab web on a free port, and returns the page's address and a way to stop it early.
func serveWeb(t testing.TB, cmd *exec.Cmd) (url string, stop func()) {
	t.Helper()
	cmd.Args = append(cmd.Args, "--json", "--listen", "127.0.0.1:0")
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(os.Interrupt)
		if err := cmd.Wait(); err != nil {
			t.Errorf("lab web: %v, want status 0 after Ctrl-C", err)
		}
	})
	t.Cleanup(stop)
	var served struct{ URL string }
	if err := json.NewDecoder(out).Decode(&served); err != nil {
		t.Fatal(err)
	}
	return served.URL, stop
}

// startBrowser starts headless Chromium, in which pages can be opened.
func startBrowser(t testing.TB) context.Context {
	t.Helper()
	testenv.NeedTool(t, "chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.WindowSize(1440, 900), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.WSURLReadTimeout(time.Minute),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0))
	ctx, cancel := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	return ctx
}

// page is a tab. Anything on its console fails the test.
type page struct {
	t     testing.TB
	ctx   context.Context
	close func()
}

func openPage(t testing.TB, browser context.Context, url string) page {
	t.Helper()
	ctx, cancel := chromedp.NewContext(browser, chromedp.WithListener(func(event any) {
		switch event.(type) {
		case *runtime.EventExceptionThrown, *runtime.EventConsoleAPICalled, *cdplog.EventEntryAdded:
			words, _ := json.Marshal(event)
			t.Errorf("on the console: %s", words)
		}
	}))
	p := page{t, ctx, sync.OnceFunc(cancel)}
	t.Cleanup(p.close)
	p.do(chromedp.Navigate(url))
	p.await(`document.querySelector("#verdict[class] #state") && document.querySelector(".node[transform]")`)
	return p
}

func (p page) do(action chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, action); err != nil {
		p.t.Fatal(err)
	}
}

func evaluate[Result any](p page, format string, args ...any) Result {
	p.t.Helper()
	result, err := chromedp.Run(p.ctx, chromedp.Evaluate[Result](fmt.Sprintf(format, args...), chromedp.EvalAwaitPromise))
	if err != nil {
		p.t.Fatalf("%s: %v", fmt.Sprintf(format, args...), err)
	}
	return result
}

// await waits for an expression to be true.
func (p page) await(format string, args ...any) {
	p.t.Helper()
	condition := fmt.Sprintf(format, args...)
	if !evaluate[bool](p, `new Promise((done) => {
		const end = Date.now() + 40000, look = () => (%s) ? done(true) : Date.now() > end ? done(false) : setTimeout(look, 10);
		look();
	})`, condition) {
		p.t.Fatalf("never true: %s\nThe page says:\n%s", condition, evaluate[string](p, "document.body.innerText"))
	}
}

// shows waits for an element to hold a text.
func (p page) shows(selector, text string) {
	p.t.Helper()
	p.await(`[...document.querySelectorAll(%q)].some((e) => e.textContent.includes(%q))`, selector, text)
}

// marks waits for the map to mark exactly these hops, each as "kind from>to", in the order of the alphabet.
func (p page) marks(hops string) {
	p.t.Helper()
	p.await(`[...document.querySelectorAll("#marks g")].map((g) => g.classList + " " + g.dataset.from + ">" + g.dataset.to).sort().join(", ") === %q`, hops)
}

// click puts the mouse in the middle of an element, and so hits whatever is on top there.
func (p page) click(selector string) {
	p.t.Helper()
	p.await(`document.querySelector(%q)`, selector)
	at := evaluate[[2]float64](p, `((b) => [b.x + b.width / 2, b.y + b.height / 2])(document.querySelector(%q).getBoundingClientRect())`, selector)
	p.do(chromedp.MouseClickXY(at[0], at[1]))
}
