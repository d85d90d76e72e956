package io.github.bubblemap.android;

import android.app.Activity;
import android.content.Context;
import android.content.Intent;
import android.content.pm.ProviderInfo;
import android.os.Bundle;
import io.github.bubblemap.core.Settings;
import java.io.IOException;

/** The library's end of its exchange with the agent. The names are shared with the agent, and are not for apps. */
public final class AgentLink {
  /** The agent's package, which is also its provider's authority. */
  public static final String AGENT = "io.github.bubblemap.agent";

  /** The provider's one method. Its argument is a token that the service has refused, or null. */
  public static final String SETUP = "setup";

  public static final String URL = "url";
  public static final String USER = "user";
  public static final String DEVICE = "device";
  public static final String PIN = "pin";
  public static final String TOKEN = "token";

  /** In place of the others: why there is no token for now. */
  public static final String ERROR = "error";

  private final Context context;
  private final Signer signer;

  AgentLink(Context context, Signer signer) {
    this.context = context;
    this.signer = signer;
  }

  /**
   * Asks the agent for this app's settings, which may wait for the network.
   *
   * @throws SecurityException if the agent is not to be trusted, or does not trust this app
   */
  Settings settings(String refusedToken) throws IOException {
    ProviderInfo provider = context.getPackageManager().resolveContentProvider(AGENT, 0);
    if (provider == null || !AGENT.equals(provider.packageName) || !signer.hasSigned(context, AGENT)) {
      throw new SecurityException("the agent is not installed, or has another certificate than the one given to BubbleMap.start");
    }
    Bundle reply = context.getContentResolver().call(AGENT, SETUP, refusedToken, null);
    if (reply == null || reply.containsKey(ERROR)) {
      throw new IOException(reply == null ? "the agent did not answer" : reply.getString(ERROR));
    }
    Settings settings = new Settings();
    settings.url = reply.getString(URL);
    settings.user = reply.getString(USER);
    settings.device = reply.getString(DEVICE);
    settings.pin = reply.getString(PIN);
    settings.token = reply.getString(TOKEN);
    settings.shared = true;
    settings.lockOfflineAfterMillis = 0;
    return settings;
  }

  /** Opens the agent's prompt, since only the agent may report a credential. Reports whether it could. */
  boolean stepUp(Activity activity) {
    boolean trusted = signer.hasSigned(context, AGENT);
    if (trusted) {
      activity.startActivity(new Intent().setClassName(AGENT, AGENT + ".PromptActivity"));
    }
    return trusted;
  }
}
