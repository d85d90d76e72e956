package io.github.bubblemap.agent;

import static io.github.bubblemap.agent.Phone.await;
import static io.github.bubblemap.agent.Phone.pass;
import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertFalse;
import static org.junit.Assert.assertSame;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;
import static org.robolectric.Shadows.shadowOf;

import android.app.Activity;
import android.hardware.biometrics.BiometricPrompt;
import android.os.Build;
import android.os.Bundle;
import android.os.Looper;
import android.os.SystemClock;
import android.view.MotionEvent;
import io.github.bubblemap.android.AgentLink;
import io.github.bubblemap.android.BubbleMap;
import io.github.bubblemap.core.Level;
import io.github.bubblemap.core.LockReason;
import io.github.bubblemap.core.Settings;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.junit.After;
import org.junit.Before;
import org.junit.Rule;
import org.junit.Test;
import org.junit.runner.RunWith;
import org.robolectric.Robolectric;
import org.robolectric.RobolectricTestRunner;
import org.robolectric.android.controller.ActivityController;

/** The library and the agent share one process here, and the test says which package is calling. */
@RunWith(RobolectricTestRunner.class)
public class LibraryTest implements BubbleMap.Listener {
  private static final String MAIL = "com.example.mail";
  private static final String MAIL_CERTIFICATE = "ab".repeat(32);
  private static final String AGENT_CERTIFICATE = "cd".repeat(32);

  /** As Android 10, Robolectric names the test's own package as the library's. */
  private static final String APPS = MAIL + "=" + MAIL_CERTIFICATE + "," + AgentLink.AGENT + "=" + AGENT_CERTIFICATE;

  @Rule public final Phone phone = new Phone();

  private AppTokenProvider provider;
  private BubbleMap library;
  private int level;
  private String problem = "";
  private LockReason lock;

  @Override
  public void onLevel(Level given) {
    assertSame(Looper.getMainLooper(), Looper.myLooper());
    level = given.number;
  }

  @Override
  public void onLock(LockReason reason) {
    lock = reason;
  }

  @Override
  public void onProblem(String given) {
    problem = given;
  }

  @Before
  public void install() {
    FakeAndroid.certificates.putAll(Map.of(MAIL, MAIL_CERTIFICATE, AgentLink.AGENT, AGENT_CERTIFICATE));
    provider = Robolectric.setupContentProvider(AppTokenProvider.class, AgentLink.AGENT);
    shadowOf(provider).setCallingPackage(MAIL);
  }

  @After
  public void stop() {
    if (library != null) {
      library.stop();
    }
  }

  @Test
  public void aNamedAppSendsItsTouchesUnderItsOwnTokenAndHearsTheLevel() {
    phone.enrol("apps", APPS);
    library = BubbleMap.start(phone.agent, AGENT_CERTIFICATE, this);
    ActivityController<Activity> screen = Robolectric.buildActivity(Activity.class).setup();
    phone.service.setLevel(2);
    await(2, () -> level);

    assertTrue(library.stepUp(screen.get()));
    assertEquals(PromptActivity.class.getName(), shadowOf(screen.get()).getNextStartedActivity().getComponent().getClassName());

    tap(screen.get());
    screen.pause().stop();
    await(Set.of("touch app-token-1"), () -> phone.service.channels);
  }

  @Test
  public void onlyAPackageThatIsNamedWithItsCertificateGetsAToken() {
    assertThrows(SecurityException.class, () -> ask(null));
    phone.enrol("apps", MAIL + "=" + "AB:".repeat(31) + "AB");
    FakeAndroid.certificates.put("com.example.other", MAIL_CERTIFICATE);
    shadowOf(provider).setCallingPackage("com.example.other");
    assertThrows(SecurityException.class, () -> ask(null));
    shadowOf(provider).setCallingPackage(MAIL);
    FakeAndroid.certificates.put(MAIL, "ef".repeat(32));
    assertThrows(SecurityException.class, () -> ask(null));
    assertEquals(0, phone.service.appTokens.get());

    FakeAndroid.certificates.put(MAIL, MAIL_CERTIFICATE);
    Bundle reply = ask(null);
    assertEquals(Set.of("url", "user", "device", "pin", "token"), reply.keySet());
    assertEquals("app-token-1", reply.getString("token"));
  }

  @Test
  public void anAppKeepsItsTokenUntilItIsRefusedOrTheOwnerChanges() {
    phone.enrol("apps", APPS);
    assertEquals("app-token-1", ask(null).getString("token"));
    assertEquals("app-token-1", ask("an-older-one").getString("token"));
    assertEquals("app-token-2", ask("app-token-1").getString("token"));
    phone.enrol("apps", APPS, "user", "bob");
    assertEquals("app-token-3", ask(null).getString("token"));
  }

  @Test
  public void theLibraryReplacesARevokedToken() {
    phone.enrol("apps", APPS);
    phone.service.revoked.add("app-token-1");
    library = BubbleMap.start(phone.agent, AGENT_CERTIFICATE, this);
    await(true, () -> problem.contains("refuses the token"));
    phone.service.setLevel(2);
    Robolectric.buildActivity(Activity.class).setup();
    await(2, () -> level);
  }

  @Test
  public void theLibraryTrustsNoAgentWithAnotherCertificate() {
    phone.enrol("apps", APPS);
    library = BubbleMap.start(phone.agent, "ef".repeat(32), this);
    await(true, () -> problem.contains("has another certificate"));
    assertFalse(library.stepUp(Robolectric.buildActivity(Activity.class).setup().get()));
    assertEquals(0, phone.service.appTokens.get());
    assertThrows(IllegalArgumentException.class, () -> BubbleMap.start(phone.agent, "ef", this));
  }

  @Test
  public void withoutTheAgentTheLibraryEnrolsAndPromptsByItself() {
    Settings settings = new Settings();
    settings.url = phone.service.url();
    settings.user = "alice";
    settings.device = "phone";
    settings.secret = "the-secret";
    library = BubbleMap.start(phone.agent, settings, this);
    Activity screen = Robolectric.buildActivity(Activity.class).setup().get();
    phone.service.setLevel(4);
    await(4, () -> level);
    await(LockReason.LEVEL, () -> {
      pass(1);
      return lock;
    });
    assertTrue(library.stepUp(screen));
    Phone.answerPrompt(BiometricPrompt.AUTHENTICATION_RESULT_TYPE_DEVICE_CREDENTIAL);
    await(List.of(Build.VERSION.SDK_INT >= 30 ? "passcode right" : "biometric right"), phone.service::credentials);
  }

  static void tap(Activity screen) {
    MotionEvent.PointerProperties[] finger = {new MotionEvent.PointerProperties()};
    finger[0].id = 0;
    finger[0].toolType = MotionEvent.TOOL_TYPE_FINGER;
    MotionEvent.PointerCoords[] at = {new MotionEvent.PointerCoords()};
    long now = SystemClock.uptimeMillis();
    for (int action : List.of(MotionEvent.ACTION_DOWN, MotionEvent.ACTION_UP)) {
      screen.getWindow().getDecorView().dispatchTouchEvent(MotionEvent.obtain(now, now, action, 1, finger, at, 0, 0, 1, 1, 0, 0, 0, 0));
    }
  }

  private Bundle ask(String refusedToken) {
    return provider.call(AgentLink.SETUP, refusedToken, null);
  }
}
