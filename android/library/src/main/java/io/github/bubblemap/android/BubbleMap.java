package io.github.bubblemap.android;

import android.app.Activity;
import android.app.Application;
import android.os.Build;
import android.os.Handler;
import android.os.HandlerThread;
import android.view.View;
import io.github.bubblemap.core.Client;
import io.github.bubblemap.core.Credential;
import io.github.bubblemap.core.Level;
import io.github.bubblemap.core.LockReason;
import io.github.bubblemap.core.Report;
import io.github.bubblemap.core.Settings;
import io.github.bubblemap.core.Touch;
import java.io.File;
import java.io.IOException;
import java.util.Arrays;
import java.util.List;

/**
 * Sends an app's touches to BubbleMap, and tells the app of each level. Start it once, in {@code Application.onCreate}
 * of the process that has the activities, and call it from the main thread.
 */
public final class BubbleMap {
  /** What an app hears, on the main thread. */
  public interface Listener {
    /** Gives the level once the library has its set-up, and then at each change. */
    void onLevel(Level level);

    /** Without the agent, asks every few seconds to hide the app and step up, since an app cannot lock the phone. */
    default void onLock(LockReason reason) {}

    /** Gives a sentence about something that is not working. It is logged too. */
    default void onProblem(String problem) {}
  }

  /** The tag in Android's log. */
  public static final String TAG = "BubbleMap";

  private static final long ASK_AGENT_MILLIS = 30_000;

  private final Application app;
  private final AgentLink agent;
  private final Listener listener;
  private final Handler worker;
  private final Activities activities = new Capture();
  private final Runnable connect = new Connect();

  private volatile Client client;
  private volatile boolean inFront;
  private volatile boolean stopped;

  /** Only the worker uses these. */
  private Settings settings;
  private String lastRefusal;

  private BubbleMap(Application app, AgentLink agent, Settings settings, Listener listener) {
    this.app = app;
    this.agent = agent;
    this.settings = settings;
    this.listener = listener;
    HandlerThread thread = new HandlerThread("bubblemap");
    thread.start();
    worker = new Handler(thread.getLooper());
    app.registerActivityLifecycleCallbacks(activities);
    worker.post(connect);
  }

  /**
   * Starts beside the agent, which gives the app a token for the same device if its managed configuration names the app.
   *
   * @param agentCertificate the SHA-256 of the certificate that the agent is signed with, which {@code make android} prints
   * @throws IllegalArgumentException if that is not a SHA-256
   */
  public static BubbleMap start(Application app, String agentCertificate, Listener listener) {
    return new BubbleMap(app, new AgentLink(app, new Signer(agentCertificate)), null, listener);
  }

  /**
   * Starts on a phone without the agent. The settings need the URL, the ids, and a token or an enrolment secret.
   *
   * @throws IllegalArgumentException that names the setting that is wrong
   */
  public static BubbleMap start(Application app, Settings settings, Listener listener) {
    settings.check();
    settings.shared = false;
    return new BubbleMap(app, null, settings, listener);
  }

  /** Keeps every touch on the view from leaving the phone, as {@code android:tag="bubblemap:secret"} does. */
  public static void markSecret(View view) {
    SecretViews.mark(view, SecretViews.SECRET_TAG);
  }

  /**
   * Says that a view which draws its own controls, such as a WebView or Compose, shows no password field or keypad, as
   * {@code android:tag="bubblemap:allowed"} does. Until then it counts as secret. The later of the two marks holds.
   */
  public static void markAllowed(View view) {
    SecretViews.mark(view, SecretViews.ALLOWED_TAG);
  }

  /** Asks for the passcode or a biometric, and reports whether it could. A right one shows as a new level. */
  public boolean stepUp(Activity activity) {
    if (agent != null) {
      return agent.stepUp(activity);
    }
    final Client current = client;
    if (current != null) {
      CharSequence title = app.getApplicationInfo().loadLabel(app.getPackageManager());
      StepUp.show(activity, title, current.level().isLocked(), new StepUp.Listener() {
        @Override
        public void onAnswer(Credential given) {
          if (given != null) {
            current.credential(given, true);
          }
        }
      });
    }
    return current != null;
  }

  /** Stops for good, as when the user signs out. */
  public void stop() {
    stopped = true;
    app.unregisterActivityLifecycleCallbacks(activities);
    worker.post(connect);
  }

  private void open(Settings next) {
    close();
    settings = next;
    next.role = Settings.Role.APP;
    next.deviceKind = Build.MODEL;
    Relay relay = new Relay();
    Client opened = new Client(next, new File(app.getNoBackupFilesDir(), "bubblemap"), new AndroidClocks(),
        new EncryptedFile(app, "token"), relay);
    opened.screen(inFront);
    client = opened;
    opened.start();
  }

  private void close() {
    Client closing = client;
    client = null;
    if (closing != null) {
      closing.close();
    }
  }

  /** Follows the agent's set-up, which an MDM may change at any time. */
  private void askAgent() {
    try {
      boolean refused = client != null && client.report().connection == Report.Connection.REFUSED;
      Settings given = agent.settings(refused ? settings.token : null);
      if (client == null || !identity(given).equals(identity(settings))) {
        open(given);
      }
      lastRefusal = null;
    } catch (IOException | RuntimeException e) {
      if (e instanceof SecurityException) {
        close();
      }
      String refusal = "The agent gave this app no token: " + e.getMessage();
      if (!refusal.equals(lastRefusal)) {
        new Relay().onProblem(refusal);
      }
      lastRefusal = refusal;
    }
  }

  private static List<String> identity(Settings of) {
    return Arrays.asList(of.url, of.pin, of.token);
  }

  /** Brings the client up to date, on the worker, because that reads the disk and may wait for the agent. */
  private final class Connect implements Runnable {
    @Override
    public void run() {
      worker.removeCallbacks(this);
      if (stopped) {
        close();
        worker.getLooper().quit();
        return;
      }
      if (agent != null) {
        askAgent();
      } else if (client == null) {
        open(settings);
      }
      if (client != null) {
        client.screen(inFront);
      }
      if (agent != null && inFront) {
        worker.postDelayed(this, ASK_AGENT_MILLIS);
      }
    }
  }

  private final class Capture extends Activities {
    @Override
    void onInFront(boolean now) {
      inFront = now;
      worker.post(connect);
    }

    @Override
    public void accept(Touch touch) {
      Client current = client;
      if (current != null && !stopped) {
        current.touch(touch);
      }
    }
  }

  private final class Relay extends MainThreadListener {
    @Override
    protected boolean isCurrent() {
      return !stopped;
    }

    @Override
    protected void level(Level level) {
      listener.onLevel(level);
    }

    @Override
    protected void lock(LockReason reason) {
      if (agent == null) {
        listener.onLock(reason);
      }
    }

    @Override
    protected void motionWanted(boolean wanted) {
      // Motion is the agent's to take.
    }

    @Override
    protected void problem(String problem) {
      listener.onProblem(problem);
    }
  }
}
