package script

type campaigning struct{}

func campaignMembers() map[string]member { return nil }
