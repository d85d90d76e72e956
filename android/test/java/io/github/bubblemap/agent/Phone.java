package io.github.bubblemap.agent;

import static org.junit.Assert.assertEquals;
import static org.robolectric.Shadows.shadowOf;

import android.app.KeyguardManager;
import android.content.Intent;
import android.content.RestrictionsManager;
import android.hardware.biometrics.BiometricPrompt;
import android.os.Build;
import android.os.Bundle;
import android.os.Looper;
import android.os.PowerManager;
import android.os.Process;
import io.github.bubblemap.core.Report;
import java.io.IOException;
import java.io.Serializable;
import java.time.Duration;
import java.util.Objects;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;
import org.junit.rules.ExternalResource;
import org.robolectric.RuntimeEnvironment;
import org.robolectric.shadows.ShadowLog;
import org.robolectric.util.ReflectionHelpers;
import org.robolectric.util.ReflectionHelpers.ClassParameter;

/** A phone with a screen lock and the agent, in use and not yet set up, and a service for it. */
public final class Phone extends ExternalResource {
  Agent agent;
  FakeService service;

  @Override
  protected void before() throws IOException {
    FakeAndroid.reset();
    FakeKeystore.install();
    agent = (Agent) RuntimeEnvironment.getApplication();
    service = new FakeService();
    shadowOf(agent.getSystemService(KeyguardManager.class)).setIsDeviceSecure(true);
  }

  @Override
  protected void after() {
    if (agent.protection != null) {
      agent.protection.close();
    }
    service.close();
  }

  /** Runs the main thread until the core's own threads have brought the value about. Android's clock stands still. */
  static <T> void await(T expected, Supplier<T> actual) {
    long deadline = System.nanoTime() + Duration.ofSeconds(60).toNanos();
    while (!Objects.equals(expected, actual.get()) && System.nanoTime() < deadline) {
      LockSupport.parkNanos(10_000_000);
      shadowOf(Looper.getMainLooper()).idle();
    }
    assertEquals(ShadowLog.getLogsForTag("BubbleMap").stream().map(item -> item.msg).distinct().toList().toString(), expected, actual.get());
  }

  static void pass(int seconds) {
    shadowOf(Looper.getMainLooper()).idleFor(Duration.ofSeconds(seconds));
  }

  /** Has the MDM send a whole configuration, with these keys and values besides the usual. */
  void configure(Object... more) {
    Bundle values = new Bundle();
    values.putString("url", service.url());
    values.putString("user", "alice");
    values.putString("device", "phone");
    values.putString("secret", "the-secret");
    for (int i = 0; i < more.length; i += 2) {
      values.putSerializable((String) more[i], (Serializable) more[i + 1]);
    }
    setRestrictions(values);
  }

  void enrol(Object... more) {
    configure(more);
    await(Report.Connection.ONLINE, () -> agent.protection.client.report().connection);
  }

  void setRestrictions(Bundle values) {
    shadowOf(agent.getSystemService(RestrictionsManager.class)).setApplicationRestrictions(values);
    broadcast(Intent.ACTION_APPLICATION_RESTRICTIONS_CHANGED);
  }

  /** Waits until the agent has acted on a level, which its notification shows. */
  void fallTo(int level) {
    service.setLevel(level);
    await("Level " + level + " of 4: name" + level, () -> notification(Notifications.STATUS));
  }

  String notification(int id) {
    var shown = shadowOf(agent.getSystemService(android.app.NotificationManager.class)).getNotification(id);
    return shown == null ? null : shadowOf(shown).getContentTitle().toString();
  }

  /** Ends the agent's work as if its process had died, and starts it again from its files. */
  void restart() {
    agent.protection.close();
    agent.protection = null;
    agent.ready = false;
    agent.refresh();
  }

  void screenOff() {
    shadowOf(agent.getSystemService(KeyguardManager.class)).setKeyguardLocked(true);
    shadowOf(agent.getSystemService(PowerManager.class)).turnScreenOn(false);
    pass(0);
  }

  void screenOn() {
    shadowOf(agent.getSystemService(PowerManager.class)).turnScreenOn(true);
    pass(0);
  }

  void unlock() {
    screenOn();
    shadowOf(agent.getSystemService(KeyguardManager.class)).setKeyguardLocked(false);
    broadcast(Intent.ACTION_USER_PRESENT);
  }

  void tellAdmin(String action) {
    new AdminReceiver().onReceive(agent, new Intent(action).putExtra(Intent.EXTRA_USER, Process.myUserHandle()));
  }

  void broadcast(String action) {
    agent.sendBroadcast(new Intent(action));
    shadowOf(Looper.getMainLooper()).idle();
  }

  /** Answers the system's prompt. Android 10's result has no type. */
  static void answerPrompt(int type) {
    ClassParameter<?> crypto = ClassParameter.from(BiometricPrompt.CryptoObject.class, null);
    FakeAndroid.answer.onAuthenticationSucceeded(ReflectionHelpers.callConstructor(BiometricPrompt.AuthenticationResult.class,
        Build.VERSION.SDK_INT >= 30 ? new ClassParameter<?>[] {crypto, ClassParameter.from(int.class, type)} : new ClassParameter<?>[] {crypto}));
  }
}
