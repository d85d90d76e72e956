package io.github.bubblemap.agent;

import android.app.admin.DevicePolicyManager;
import android.content.Context;
import android.content.pm.PackageManager;
import io.github.bubblemap.core.Level;
import io.github.bubblemap.core.Suspender;
import java.io.File;
import java.io.IOException;
import java.util.Collections;

/** Suspends and restores apps by the right that an MDM delegates. A delegate names no administrator, hence each null. */
final class AppSuspension implements Suspender.Apps {
  private final Agent agent;
  private final DevicePolicyManager policy;
  private final Suspender suspender;

  /** Without a set-up, it only restores what an earlier one suspended. */
  AppSuspension(Agent agent, Setup setup) {
    this.agent = agent;
    policy = agent.getSystemService(DevicePolicyManager.class);
    suspender = new Suspender(new File(agent.getNoBackupFilesDir(), "suspended"), this,
        setup == null ? Collections.<String, Integer>emptyMap() : setup.lowestLevels);
  }

  static boolean isDelegated(Context context) {
    return context.getSystemService(DevicePolicyManager.class).getDelegatedScopes(null, context.getPackageName())
        .contains(DevicePolicyManager.DELEGATION_PACKAGE_ACCESS);
  }

  /** What fails is tried again at the agent's next refresh. */
  void apply(Level level) {
    try {
      suspender.apply(level);
    } catch (IOException e) {
      agent.report(e.getMessage());
    }
  }

  @Override
  public boolean isSuspended(String app) {
    try {
      return policy.isPackageSuspended(null, app);
    } catch (PackageManager.NameNotFoundException e) {
      return false;
    }
  }

  @Override
  public String[] setSuspended(String[] apps, boolean suspended) {
    return policy.setPackagesSuspended(null, apps, suspended);
  }
}
